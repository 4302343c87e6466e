"""Describes the end of a line as features for the model matcher."""

import bisect
import itertools
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from cytopost.shapes.matcher import Feature
from cytopost.types import Box, Zone

MAX_MARKS = 24
"""Counted from the right; it bounds the work on any image."""
MAX_PIECES = 12
NEIGHBOURS = 2
OFF_LEVEL = 1.0
"""In half of a character's own height, from its middle to its neighbours'."""

# In text heights.
MIN_CHARACTER = 0.45
MIN_DASH, DASH_HEIGHT = 0.1, 0.33
DASH_FALL = -0.25, 0.4
"""Below the middle of the character before."""
MIN_UNIT = 0.8
"""A group of lower characters is measured as if they were this high."""
WIDTHS = 1.5, 12.0
PITCH = 0.8
MAX_HEIGHT = 2.0
ONE_DIGIT = 1.15
OPEN_GAP = 1.0
"""A wider gap, or the line's end, says no more than this."""
STACKED = 0.6
"""Two pieces that share this much of the narrower one's columns are one character."""


@dataclass(frozen=True, eq=False)
class Group(Feature):
    """A run of neighbouring characters."""

    box: Box


class _Mark(NamedTuple):
    """Ink, with its extent in upright columns."""

    left: float
    right: float
    box: Box


def line_features(zone: Zone) -> list[Feature]:
    """The zone's groups, and the writing from the line's start to each gap."""
    text = zone.metrics.text_height
    marks = []
    for piece in zone.pieces[-2 * MAX_MARKS :]:
        upright = zone.upright_columns(piece)
        marks.append(_Mark(float(upright.min()), float(upright.max()) + 1, piece.box))
    strokes = sorted(mark for mark in marks if mark.box.height >= DASH_HEIGHT * text)
    tall = [mark for mark in _unstacked(strokes) if mark.box.height >= MIN_CHARACTER * text]
    characters = [mark for at, mark in enumerate(tall) if _is_level(mark, tall, at)][-MAX_MARKS:]
    if not characters:
        return []
    start = min(characters[0].left, zone.line.box.left + text)
    writing = [
        Feature("writing", {"stop": stop, "width": (mark.right - start) / text})
        for stop, mark in enumerate(characters, 1)
    ]
    small = [mark for mark in marks if mark.box.height < DASH_HEIGHT * text]
    dashes = [mark for mark in small if _is_dash(mark, characters, text)]
    return [*_groups(characters, dashes, start, text), *writing]


def _is_level(mark: _Mark, marks: list[_Mark], index: int) -> bool:
    """Whether it reaches its neighbours' middle, as a comma or another line's tail does not."""
    near = marks[max(0, index - NEIGHBOURS) : index + NEIGHBOURS + 1]
    middle = statistics.median((other.box.top + other.box.bottom) / 2 for other in near)
    return abs(mark.box.top + mark.box.bottom - 2 * middle) <= OFF_LEVEL * mark.box.height


def _unstacked(marks: list[_Mark]) -> list[_Mark]:
    characters: list[_Mark] = []
    for mark in marks:
        if characters:
            last = characters[-1]
            right = max(last.right, mark.right)
            narrower = min(last.right - last.left, mark.right - mark.left)
            if min(last.right, mark.right) - mark.left > STACKED * narrower:
                characters[-1] = _Mark(last.left, right, Box.around([last.box, mark.box]))
                continue
        characters.append(mark)
    return characters


def _is_dash(mark: _Mark, characters: list[_Mark], text: float) -> bool:
    box = mark.box
    beside = min(characters, key=lambda other: abs(other.right - mark.left)).box
    fall = (box.top + box.bottom - beside.top - beside.bottom) / 2 / beside.height
    return box.width >= max(box.height - 1, MIN_DASH * text) and DASH_FALL[0] < fall < DASH_FALL[1]


def _groups(
    characters: list[_Mark], dashes: list[_Mark], start: float, text: float
) -> Iterator[Group]:
    open_gap = 2 * OPEN_GAP * text
    inside = (b.left - a.right for a, b in itertools.pairwise(characters))
    gaps = [open_gap, *inside, open_gap]
    middles = [(mark.left + mark.right) / 2 for mark in characters]
    dashed = [0.0] * len(gaps)  # the length of dash in each gap
    for dash in dashes:
        gap = bisect.bisect(middles, (dash.left + dash.right) / 2)
        if gaps[gap] > MIN_DASH * text:
            dashed[gap] = max(dashed[gap], dash.box.width / text)
    for first in range(len(characters)):
        for stop in range(first + 1, min(len(characters), first + MAX_PIECES) + 1):
            run = characters[first:stop]
            heights = [mark.box.height for mark in run]
            height = max(statistics.median_high(heights), MIN_UNIT * text)
            width = (run[-1].right - run[0].left) / height
            if not WIDTHS[0] <= width <= WIDTHS[1]:
                continue
            inner = max(gaps[first + 1 : stop], default=0.0) / height
            before, after = (min(OPEN_GAP, gaps[side] / height) for side in (first, stop))
            attributes = {
                "height": height / text,
                "width": width,
                "pieces": len(run),
                "digits": sum(_digits((mark.right - mark.left) / height) for mark in run),
                "even": min(heights) / max(heights),
                "inner": inner,
                "before": before,
                "after": after,
                "apart": min(before, after) - max(0.0, inner),
                "dash_before": dashed[first],
                "dashes": sum(map(bool, dashed[first + 1 : stop])),
                "first": first,
                "stop": stop,
                "following": len(characters) - stop,
                "lead": max(0.0, run[0].left - start) / height,
                "trail": sum(mark.right - mark.left for mark in characters[stop:]) / height,
            }
            yield Group("group", attributes, _box(run, height))


def _box(run: list[_Mark], height: float) -> Box:
    """Without the ends of a rule or a flourish that passes through."""
    box = Box.around([mark.box for mark in run])
    if box.height <= MAX_HEIGHT * height:
        return box
    tops, bottoms = sorted(m.box.top for m in run), sorted(m.box.bottom for m in run)
    return box._replace(top=tops[1], bottom=bottoms[-2]) if len(run) > 2 else box


def _digits(width: float) -> int:
    return 1 if width <= ONE_DIGIT else max(2, round(width / PITCH))
