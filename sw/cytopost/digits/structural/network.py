"""A cascade-correlation network (Fahlman and Lebiere 1990), as it is run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cytopost.digits.probabilities import CLASS_COUNT

Floats = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class CorrelationNetwork:
    """Each hidden unit sees the inputs and all the units before it; the outputs see everything."""

    weights: Floats
    """From a constant 1, the inputs and the hidden units, to the hidden units and the classes."""

    @property
    def units(self) -> int:
        """How many are hidden."""
        return int(self.weights.shape[1]) - CLASS_COUNT

    def scores(self, features: Floats) -> Floats:
        """The logarithms of the classes' probabilities, but for a constant in each row."""
        known = 1 + features.shape[1]
        sums: Floats = self.weights[0] + features @ self.weights[1:known]
        for unit, onward in enumerate(self.weights[known:]):
            sums += np.tanh(sums[:, unit, None]) * onward
        return sums[:, -CLASS_COUNT:]
