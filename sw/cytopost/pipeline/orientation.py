"""Finds which way up a page is, from its layout and from how well a few rows read."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from cytopost.layout import Layout
from cytopost.layout.rows import Row
from cytopost.recognition.way_up import legibility
from cytopost.types import Box

# Scores, in clearly read characters.
AS_GIVEN = 1.5
LEVEL_WEIGHT = 4.0
WORST_LAYOUT = -4.0
SETTLED = 7.0
"""With this lead in legibility, no other way up is worth reading."""

MAX_ROWS = 5
"""Read each way, along and across the page."""
FULL_ROW, MIN_ROW = 12.0, 2.0
"""Lengths, in heights."""


class Way(NamedTuple):
    """One way up."""

    layout: Layout
    legibility: float


def ways_up(layouts: Sequence[Layout], *, by_reading: bool) -> list[Way]:
    """Those that are worth reading, best first; one alone if there is no doubt.

    Unless `by_reading`, no network runs, and the layout alone orders them.
    """
    priors = [_prior(layout) for layout in layouts]
    read = [0.0] * len(layouts)
    unread = [_rows(layout) if by_reading else iter(()) for layout in layouts[:2]]
    while True:
        order = sorted(range(len(layouts)), key=lambda way: -priors[way] - read[way])
        ways = [Way(layouts[way], read[way]) for way in order]
        lead = ways[0].legibility - max(way.legibility for way in ways[1:])
        if lead >= SETTLED and ways[0].layout.blocks:
            return ways[:1]
        for axis in (way % 2 for way in order):
            if row := next(unread[axis], None):
                upright, upended = legibility(layouts[axis].picture(row))
                read[axis] += max(upright, 0.0)
                read[axis + 2] += max(upended, 0.0)
                break
        else:
            return sorted((way for way in ways if way.layout.blocks), key=_score, reverse=True)


def _prior(layout: Layout) -> float:
    sideways = layout.rotation % 180 > 0
    score = LEVEL_WEIGHT * min(0.0, layout.marks.level_odds * (-1 if sideways else 1))
    return score + AS_GIVEN * (layout.rotation == 0)


def _score(way: Way) -> float:
    return way.legibility + _prior(way.layout) + max(way.layout.blocks[0].score, WORST_LAYOUT)


def _rows(layout: Layout) -> Iterator[Row]:
    """Those that should tell most: long, single lines near the middle."""
    rows = [row for row in layout.whole_rows if row.length >= MIN_ROW]
    if not rows:
        return
    around = Box.around([row.box for row in rows])

    def promise(row: Row) -> float:
        single = min(1.0, 2 * row.height / row.box.height)
        off_middle = abs(row.box.middle[1] - around.middle[1]) / around.height
        return min(row.length, FULL_ROW) * single * (1 - off_middle)

    ranked = sorted(rows, key=promise, reverse=True)
    yield from islice((row for row in ranked if not layout.is_barcode(row)), MAX_ROWS)
