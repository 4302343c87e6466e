"""Pattern tests and rays on binary images."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytopost.errors import UsageError
from cytopost.expression import nodes, rules
from cytopost.expression.nodes import Direction, Image
from cytopost.morphology.filters import erosion
from cytopost.morphology.programs import Picture, apply


def look_up(mask: Image, table: int, outside: bool = False) -> Image:
    """A 3x3 rule from its table."""
    return nodes.Rule((nodes.binary(mask),), True, table, outside)


def neighbourhood(
    mask: Picture,
    rule: Callable[[NDArray[np.bool_]], object],
    *,
    outside: bool = False,
    device: str = "cpu",
) -> Picture:
    """Any 3x3 rule. `rule` is asked once about each of the 512 windows, as 3x3 bool arrays.

    Pixels beyond the edge read as `outside`.
    """
    table = rules.tabulate(rule)
    return apply(lambda m: look_up(m, table, bool(outside)), mask, device=device)


def hit_or_miss(mask: Picture, hit: ArrayLike, miss: ArrayLike, *, device: str = "cpu") -> Picture:
    """Where the footprint `hit` lies on set pixels and `miss` on clear ones.

    Either may be empty. Cells beyond the edge are ignored.
    """

    def program(image: Image) -> Image:
        image = nodes.binary(image)
        hits = erosion(image, hit) if np.any(hit) else nodes.constant(True)
        return hits & erosion(~image, miss) if np.any(miss) else hits

    return apply(program, mask, device=device)


def span(
    seeds: Picture, direction: str, within: Picture | None = None, *, device: str = "cpu"
) -> Picture:
    """Rays from the seeds towards "north" (up), "south", "east" or "west".

    They run to the edge, or for as long as they stay `within` a mask; a seed outside it is lost.
    """
    if str(direction).upper() not in Direction.__members__:
        raise UsageError(f"a direction is north, south, east or west, not {direction!r}")

    def program(start: Image, mask: Image | bool = True) -> Image:
        operands = (nodes.binary(start), nodes.binary(mask))
        return nodes.Span(operands, True, Direction[direction.upper()])

    if within is None:
        return apply(program, seeds, device=device)
    return apply(program, seeds, within, device=device)
