"""Thinning, and the features of thinned images. Ink is eight-connected; the outside is clear."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cytopost.errors import UsageError
from cytopost.expression import nodes, rules
from cytopost.expression.nodes import Image
from cytopost.morphology.binary import look_up
from cytopost.morphology.geodesic import reconstruction
from cytopost.morphology.programs import Picture, apply

MAX_ITERATIONS = 10_000

# For all 512 windows at once: the centre, and its neighbours anticlockwise from the east.
_INK = rules.WINDOWS[:, 1, 1]
_RING = rules.WINDOWS[:, [1, 0, 0, 0, 1, 2, 2, 2], [2, 2, 1, 0, 0, 0, 1, 2]]
_NEIGHBOURS = _RING.sum(axis=1)
_BRANCHES = (_RING & ~np.roll(_RING, 1, axis=1)).sum(axis=1)
# A tip may lean on two neighbours that touch each other along a side.
_TIP = (_BRANCHES == 1) & (_NEIGHBOURS <= 2)


def _peeled(ring: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The pixels that one half of Guo and Hall's (1989) first algorithm deletes."""
    sides, corners = ring[:, ::2], ring[:, 1::2]
    next_sides = np.roll(sides, -1, axis=1)
    simple = (~sides & (corners | next_sides)).sum(axis=1) == 1
    bulk = np.minimum((sides | corners).sum(axis=1), (corners | next_sides).sum(axis=1))
    sheltered = ring[:, 0] & (ring[:, 1] | ring[:, 2] | ~ring[:, 7])
    peeled: NDArray[np.bool_] = simple & (bulk >= 2) & (bulk <= 3) & ~sheltered
    return peeled


_HALVES = (_peeled(_RING), _peeled(np.roll(_RING, 4, axis=1)))
_THIN = tuple(rules.pack(_INK & ~half) for half in _HALVES)
# Tips go in one half only, so that a pass takes one pixel from each end of a line.
_WEAR = (_THIN[0], rules.pack(_INK & ~_HALVES[1] & ~_TIP & (_NEIGHBOURS > 0)))
_PRUNE = rules.pack(_INK & ~_TIP)
_END_POINTS = rules.pack(_INK & _TIP)
_IN_SQUARE = (_RING & np.roll(_RING, 1, axis=1) & np.roll(_RING, -1, axis=1))[:, 1::2].any(axis=1)
# Two diagonal strokes can cross in a 2x2 square, none of whose pixels has three branches.
_JUNCTIONS = rules.pack(_INK & ((_BRANCHES >= 3) | (_IN_SQUARE & (_BRANCHES == 2))))


def _repeat(tables: tuple[int, ...], times: int | None) -> Callable[[Image], Image]:
    if times is not None and not 0 <= times <= MAX_ITERATIONS:
        raise UsageError(f"iterations must be from 0 to {MAX_ITERATIONS}, not {times}")

    def chain(mask: Image, rounds: int = 1) -> Image:
        for table in tables * rounds:
            mask = look_up(mask, table)
        return nodes.binary(mask)

    return lambda mask: nodes.stable(chain, mask) if times is None else chain(mask, times)


def thin(mask: Picture, iterations: int | None = None, *, device: str = "cpu") -> Picture:
    """The skeleton, as scikit-image's ``thin`` gives it; or the state after some iterations."""
    return apply(_repeat(_THIN, iterations), mask, device=device)


def prune(skeleton: Picture, iterations: int | None = 1, *, device: str = "cpu") -> Picture:
    """Remove the end points this many times; with None, until only loops and dots are left."""
    return apply(_repeat((_PRUNE,), iterations), skeleton, device=device)


def end_points(skeleton: Picture, *, device: str = "cpu") -> Picture:
    """Pixels with one neighbour, or with two that share a side."""
    return apply(_repeat((_END_POINTS,), 1), skeleton, device=device)


def junctions(skeleton: Picture, *, device: str = "cpu") -> Picture:
    """Pixels where three or more branches meet."""
    return apply(_repeat((_JUNCTIONS,), 1), skeleton, device=device)


def vanishing(mask: Picture, passes: int = 5, *, device: str = "cpu") -> Picture:
    """The components that vanish under thinning passes that also remove end points.

    These are the ones with no hole and at most about ``2 * passes`` pixels across.
    """
    wear = _repeat(_WEAR, passes)
    return apply(lambda ink: ink - reconstruction(wear(ink), ink), mask, device=device)
