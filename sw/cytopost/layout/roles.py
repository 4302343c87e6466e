"""The fitted model of an address's role: a few small networks, whose scores are averaged."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cytopost.errors import InputError
from cytopost.layout.features import Features
from cytopost.support.model_file import load_arrays

DESTINATION, SENDER, FOREIGN = "destination", "sender", "foreign"
STRUCK_OUT, ONE_OF_SEVERAL, OTHER = "struck-out", "one-of-several", "other"
ROLES = DESTINATION, SENDER, FOREIGN, STRUCK_OUT, ONE_OF_SEVERAL, OTHER
"""A sender is any US address that the piece is not going to; other writing is no address."""

MIN_PROBABILITY = 0.6
"""An address that is less likely to be the destination is never accepted."""

SHIPPED = Path(__file__).with_name("roles.npz")
MODEL_NAME, FORMAT_VERSION = "roles", 1

Weights = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class RoleModel:
    """One hidden layer beside a direct path. The last row of each matrix is its bias."""

    names: tuple[str, ...]
    """Of the features."""
    hidden: Weights
    output: Weights
    """For the features and then the hidden units."""

    def probabilities(self, features: Sequence[Features]) -> NDArray[np.float64]:
        """A row for each address, and a column for each of `ROLES`."""
        table = np.array([[each[name] for name in self.names] for each in features], np.float64)
        table, ones = table.reshape(-1, len(self.names)), np.ones(len(features))
        units = np.maximum(np.c_[table, ones] @ self.hidden, 0)
        scores = np.c_[table, units, ones] @ self.output
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))


@functools.cache
def load_roles(path: Path = SHIPPED) -> RoleModel:
    """A file from `cytopost train roles`."""
    arrays = load_arrays(path, MODEL_NAME, FORMAT_VERSION)
    if missing := {"names", "hidden", "output"} - set(arrays):
        raise InputError(f"{path}: the model lacks its {min(missing)}")
    return RoleModel(tuple(arrays["names"].tolist()), arrays["hidden"], arrays["output"])
