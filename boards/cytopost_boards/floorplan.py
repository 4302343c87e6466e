"""Gives each block RAM its site, where there are so many that the placer would scatter them.

The placer then gathers each stage's logic around the stage's line buffers.
"""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

CROWDED = 0.5  # the share of the sites in use
BINARY_SIZE = 0.75  # a binary stage's logic, as a share of a grey one's
_STAGE = re.compile(r"(?<!\.binary)\.stage_(\d+)\.")
_BINARY_STAGE = re.compile(r"\.binary\.stage_(\d+)\.")
_BANK = re.compile(r"\.bank_(\d+)_(\d+)\.")
Point = tuple[float, float]


class Site(NamedTuple):
    """A place for a block RAM. Sites lie in rows."""

    x: int
    y: int
    name: str


def plan(cells: Sequence[str], sites: Iterable[Site]) -> dict[str, Site]:
    """A site for each of these cells, or for none if the placer is better left alone.

    The link's and the sequencer's go in the middle. The stages' make a ring that starts and ends
    there; binary stages make a second, on their own side of the chip. The store's banks, whose
    wires are pipelined, fill the gaps.
    """
    free = sorted(sites)
    if not CROWDED * len(free) < len(cells) <= len(free):
        return {}
    grey, binary, banks = (_groups(cells, kind) for kind in (_STAGE, _BINARY_STAGE, _BANK))
    stages = grey + binary
    grouped = set(itertools.chain(*stages, *banks))
    middle = fmean(site.x for site in free), fmean(site.y for site in free)
    rows = sorted({site.y for site in free})
    if binary:
        share = len(grey) / (len(grey) + BINARY_SIZE * len(binary))
        border = min(free).x + share * (max(free).x - min(free).x)
        left, right = [s for s in free if s.x <= border], [s for s in free if s.x > border]
        ring = _ring(middle, _anchors(len(grey), left or free))
        ring += _ring(middle, _anchors(len(binary), right or free))
    else:
        ring = _ring(middle, _anchors(len(stages), free))

    def take(count: int, point: Point) -> list[Site]:
        free.sort(key=lambda site: math.dist(site[:2], point))
        return [free.pop(0) for _ in range(count)]

    chosen: dict[str, Site] = {}
    others = sorted(set(cells) - grouped)
    for group, point in (*zip(stages, ring, strict=True), (others, middle)):
        chosen.update(zip(group, take(len(group), point), strict=True))
    rest = list(itertools.chain(*banks))
    to_and_fro = sorted(take(len(rest), middle), key=lambda s: (s.y, s.x * (-1) ** rows.index(s.y)))
    return chosen | dict(zip(rest, to_and_fro, strict=True))


def _groups(cells: Sequence[str], pattern: re.Pattern[str]) -> list[list[str]]:
    """The cells that match, grouped and ordered by the numbers in the match."""
    groups: dict[tuple[int, ...], list[str]] = {}
    for cell in sorted(cells):
        if match := pattern.search(cell):
            groups.setdefault(tuple(map(int, match.groups())), []).append(cell)
    return [groups[numbers] for numbers in sorted(groups)]


def _anchors(count: int, sites: Sequence[Site]) -> list[Point]:
    """Points spread evenly along the rows."""
    rows, left, right = sorted({site.y for site in sites}), min(sites).x, max(sites).x
    points: list[Point] = []
    for index, y in enumerate(rows):
        here = len(range(index, count, len(rows)))
        points += [(left + (right - left) * (2 * i + 1) / (2 * here), y) for i in range(here)]
    return points


def _ring(start: Point, points: Sequence[Point]) -> list[Point]:
    """The points in an order that avoids long steps, from the start and back to it."""

    def cost(tour: Sequence[Point]) -> float:
        return math.fsum(
            math.dist(*step) ** 4 for step in itertools.pairwise((start, *tour, start))
        )

    tour = sorted(points, key=lambda p: math.atan2(p[1] - start[1], p[0] - start[0]))
    while True:
        spans = itertools.combinations(range(len(tour) + 1), 2)
        turned = ([*tour[:a], *reversed(tour[a:b]), *tour[b:]] for a, b in spans)
        best = min(turned, key=cost, default=tour)
        if cost(best) >= cost(tour):
            return tour
        tour = best
