"""A cascade-correlation network (Fahlman and Lebiere 1990), as it is run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cytopost.records import NOT_A_DIGIT

Floats = NDArray[np.float32]
CLASS_COUNT = NOT_A_DIGIT + 1


@dataclass(frozen=True, eq=False)
class Network:
    """Each hidden unit sees the inputs and all the units before it; the outputs see everything."""

    weights: Floats
    """From a constant 1, the inputs and the hidden units, to the hidden units and the classes."""

    @property
    def units(self) -> int:
        """How many are hidden."""
        return int(self.weights.shape[1]) - CLASS_COUNT

    def scores(self, features: Floats) -> Floats:
        """The logarithms of the classes' chances, but for a constant in each row."""
        known = 1 + features.shape[1]
        sums: Floats = self.weights[0] + features @ self.weights[1:known]
        for unit, onward in enumerate(self.weights[known:]):
            sums += np.tanh(sums[:, unit, None]) * onward
        return sums[:, -CLASS_COUNT:]


def softmax(scores: Floats, axis: int = 1) -> Floats:
    """Chances from their logarithms."""
    chances: Floats = np.exp(scores - scores.max(axis=axis, keepdims=True))
    chances /= chances.sum(axis=axis, keepdims=True)
    return chances
