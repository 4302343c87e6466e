"""Exact confidence intervals for a counted share (Clopper and Pearson 1934)."""

import math

import numpy as np

LEVEL = 0.95
_HALVINGS = 50


def exact_interval(count: int, total: int) -> tuple[float, float]:
    """The two-sided interval at `LEVEL` for the rate behind `count` of `total`."""
    return _lowest_rate(count, total), 1 - _lowest_rate(total - count, total)


def _lowest_rate(count: int, total: int) -> float:
    """The rate under which `count` or more has half the probability that `LEVEL` leaves."""
    if count == 0:
        return 0.0
    counts = np.arange(count, total + 1)
    log_factorials = np.r_[0, np.cumsum(np.log(np.arange(1, total + 1)))]
    ways = log_factorials[total] - log_factorials[counts] - log_factorials[total - counts]
    low, high = 0.0, count / total
    for _ in range(_HALVINGS):
        rate = (low + high) / 2
        tail = np.exp(ways + counts * math.log(rate) + (total - counts) * math.log1p(-rate)).sum()
        low, high = (rate, high) if tail < (1 - LEVEL) / 2 else (low, rate)
    return low
