"""Flat structuring elements, held as horizontal chords of offsets from the origin."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytopost.errors import UsageError

MAX_SIDE = 4097
_NOT_A_FOOTPRINT = "a footprint must be a 2-D array of 0s and 1s"


class Chord(NamedTuple):
    """The offsets (dy, dx) ... (dy, dx + length - 1)."""

    dy: int
    dx: int
    length: int


@dataclass(frozen=True)
class Footprint:
    """A non-empty set of offsets."""

    chords: tuple[Chord, ...]

    @classmethod
    def of(cls, pattern: ArrayLike) -> Footprint:
        """The set cells of a 2-D array, whose origin is at ``shape // 2``."""
        cells = as_cells(pattern)
        if cells.ndim != 2:
            raise UsageError(_NOT_A_FOOTPRINT)
        check_side(*cells.shape)
        if not cells.any():
            raise UsageError("a footprint must have at least one set cell")
        padded = np.zeros((cells.shape[0], cells.shape[1] + 2), bool)
        padded[:, 1:-1] = cells != 0
        rows, edges = np.nonzero(padded[:, 1:] != padded[:, :-1])
        dys = rows[::2] - cells.shape[0] // 2
        dxs = edges[::2] - cells.shape[1] // 2
        lengths = edges[1::2] - edges[::2]
        return cls(tuple(map(Chord, dys.tolist(), dxs.tolist(), lengths.tolist())))

    def mirrored(self) -> Footprint:
        """Every offset negated."""
        return Footprint(tuple(Chord(-dy, 1 - dx - n, n) for dy, dx, n in reversed(self.chords)))

    def offsets(self) -> frozenset[tuple[int, int]]:
        """Each (dy, dx)."""
        return frozenset((dy, dx + i) for dy, dx, length in self.chords for i in range(length))


def as_cells(pattern: object) -> NDArray[Any]:
    """A footprint as an array of numbers, or an error that says what one should be."""
    try:
        cells = np.asarray(pattern)
    except ValueError as error:
        raise UsageError(_NOT_A_FOOTPRINT) from error
    if cells.dtype.kind not in "biuf":
        raise UsageError(_NOT_A_FOOTPRINT)
    return cells


def check_side(*sides: int) -> None:
    """Refuse an impossible footprint before memory is spent on it."""
    for side in sides:
        if not 1 <= side <= MAX_SIDE:
            raise UsageError(f"a footprint's side must be 1 to {MAX_SIDE} pixels, not {side}")


def _grid(radius: int) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
    if radius < 0 or radius != int(radius):
        raise UsageError(f"a radius must be a whole number, 0 or more, not {radius}")
    check_side(2 * radius + 1)
    steps = np.arange(-radius, radius + 1)
    return steps[:, None], steps[None, :]


def disk(radius: int) -> NDArray[np.bool_]:
    """The exact disk: every cell whose straight-line distance from the centre is within a radius.

    Parameters
    ----------
    radius : int
        The greatest distance from the centre, from 0 to 2,048.

    Returns
    -------
    array of bool
        A footprint whose side is ``2 * radius + 1``.

    Examples
    --------
    >>> disk(2).astype(int)
    array([[0, 0, 1, 0, 0],
           [0, 1, 1, 1, 0],
           [1, 1, 1, 1, 1],
           [0, 1, 1, 1, 0],
           [0, 0, 1, 0, 0]])
    """
    dy, dx = _grid(radius)
    return dy * dy + dx * dx <= radius * radius


def diamond(radius: int) -> NDArray[np.bool_]:
    """Every cell whose taxicab distance from the centre is within a radius.

    Parameters
    ----------
    radius : int
        The greatest distance from the centre, from 0 to 2,048.

    Returns
    -------
    array of bool
        A footprint whose side is ``2 * radius + 1``. Radius 1 gives the five-point cross.

    Examples
    --------
    >>> diamond(1).astype(int)
    array([[0, 1, 0],
           [1, 1, 1],
           [0, 1, 0]])
    """
    dy, dx = _grid(radius)
    return np.abs(dy) + np.abs(dx) <= radius


def rectangle(height: int, width: int) -> NDArray[np.bool_]:
    """A full rectangle, which a side of 1 makes a line.

    Parameters
    ----------
    height, width : int
        The number of rows and of columns, from 1 to 4,097.

    Returns
    -------
    array of bool
        A footprint with every cell set.

    Examples
    --------
    >>> rectangle(1, 3)
    array([[ True,  True,  True]])
    """
    check_side(height, width)
    return np.ones((height, width), bool)
