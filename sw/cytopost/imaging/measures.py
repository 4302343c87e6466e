"""Measures of ink that several phases take."""

import numpy as np
from numpy.typing import ArrayLike

from cytopost.types import Grey


def weighted_median(values: ArrayLike, weights: ArrayLike) -> float:
    """0 if there are no values."""
    values = np.asarray(values)
    if not len(values):
        return 0.0
    order = np.argsort(values)
    sums = np.cumsum(np.asarray(weights)[order])
    return float(values[order][np.searchsorted(sums, sums[-1] / 2)])


def edge_count(ink: Grey) -> int:
    """Of the pixels' sides that part ink from paper."""
    level, upright = ink[1:] != ink[:-1], ink[:, 1:] != ink[:, :-1]
    return int(np.count_nonzero(level) + np.count_nonzero(upright))
