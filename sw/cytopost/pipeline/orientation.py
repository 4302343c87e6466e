"""Finds which way up a page is, from its layout and from how well a few rows read."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cytopost.areas import Layout
from cytopost.areas.rows import Row
from cytopost.lines.way_up import legibility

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
    score: float
    legibility: float


def ways_up(layouts: Sequence[Layout]) -> list[Way]:
    """Those that are worth reading, best first; one alone if there is no doubt."""
    priors = [_prior(layout) for layout in layouts]
    read = [0.0] * len(layouts)
    unread = {axis: _rows(layouts[axis], layouts[axis + 2]) for axis in (0, 1)}
    while True:
        order = sorted(range(len(layouts)), key=lambda way: -priors[way] - read[way])
        ways = [Way(layouts[way], priors[way] + read[way], read[way]) for way in order]
        if all(ways[0].legibility - other.legibility >= SETTLED for other in ways[1:]):
            return ways[:1]
        for axis in (way % 2 for way in order):
            if row := next(unread[axis], None):
                upright, upended = legibility(layouts[axis].picture(row))
                read[axis] += max(upright, 0.0)
                read[axis + 2] += max(upended, 0.0)
                break
        else:
            return [way for way in ways if way.layout.blocks]


def _prior(layout: Layout) -> float:
    sideways = layout.rotation % 180 > 0
    score = LEVEL_WEIGHT * min(0.0, layout.marks.level_odds * (-1 if sideways else 1))
    best = layout.blocks[0].score if layout.blocks else WORST_LAYOUT
    return score + max(best, WORST_LAYOUT) + AS_GIVEN * (layout.rotation == 0)


def _rows(layout: Layout, upended: Layout) -> Iterator[Row]:
    """The rows that should tell most: long, single lines, of a block that may be the destination."""
    likely = {
        int(row.labels[0])
        for blocks in (layout.blocks, upended.blocks)
        for judged in blocks[:1]
        for row in judged.block.rows
    }

    def promise(row: Row) -> float:
        single = min(1.0, 2 * row.height / row.box.height)
        return min(row.length, FULL_ROW) * single * (1 + (int(row.labels[0]) in likely))

    rows = [row for row in layout.rows if row.length >= MIN_ROW]
    yield from sorted(rows, key=lambda row: -promise(row))[:MAX_ROWS]
