"""Scores runs of five digits as ZIP fields, by what stands on either side of them."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from cytopost.assemble.runs import Run, evenness, excess, find_runs, is_dash
from cytopost.records import NOT_A_DIGIT, Field, Glyph, Lattice, Primitive

MAX_RUNS = 120
MAX_FOURS = 50
MAX_FIELDS = 12
MIN_SCORE = -7.0
MARGIN = 6.0
"""A field this far behind the best, or behind `MIN_SCORE`, cannot matter."""
LONGER_NUMBER_SCORE = -9.0
"""Of a clear digit standing as close as the field's own do."""
TOUCHING_SCORE = -1.5
"""Of other writing standing that close."""
AFTER_DASH_SCORE = -6.0
"""Of following digits and a dash, like a +4 or the end of a telephone number."""
TAIL_SCORE = -9.0
TAIL_POWER = 0.8
CRUMB_SCORE = -4.0
MAX_CRUMBS = 1.0
STRAY_DIGIT_SCORE = -4.0
"""Of a clear digit just after the field, at any spacing."""
UNREAD_PLUS4_SCORE = -2.0
UNMARKED_PLUS4_SCORE = -2.0
"""Of four more digits with no dash or space before them."""
TRAILING_SCORES = ((0.0, 0.25, 0.9, 1.5, 3.0), (0.0, -1.0, -2.5, -7.0, -14.0))
"""By the length of the writing after the field, in field widths."""
LEAD_SCORES = ((0.3, 0.55, 0.95, 1.25), (0.0, -6.0, -6.0, 0.0))
"""By the length of the writing before it: "Box" is shorter than a city and state."""
STREET_LEAD_SCORES = ((0.3, 0.5, 1.45, 1.9), (0.0, -7.0, -7.0, 0.0))
"""The same on the first two lines, where "P.O. Box" is likelier than a short city."""
NUMBER_REACH = 1.3
"""In digit heights; digits further off are another number."""
MIN_CHARACTER = 0.45
"""In digit heights; lower ink is punctuation or dirt."""


def find_fields(lattice: Lattice) -> list[Field]:
    """The best few fields of five digits, with their +4 where there is one."""
    runs = find_runs(lattice, 5)
    fours = _best(runs[4], MAX_FOURS)
    scored = []
    best = MIN_SCORE
    for run in _best(runs[5], MAX_RUNS):
        if run.score < best - MARGIN:  # its surroundings can only lower a run's score
            break
        place = _lead_score(lattice, run) + _tail_score(run, fours)
        before = _before_score(lattice, run)
        if run.score + place + before < best - MARGIN:
            continue
        after, plus4 = _after_score(lattice, run, fours)
        total = run.score + place + before + after
        best = max(best, total)
        shape = run.shape_score + before + after
        scored.append((total, Field(run.glyphs, plus4, shape, lattice.zone.score + place)))
    kept = heapq.nlargest(MAX_FIELDS, scored, lambda pair: pair[0])
    return [field for score, field in kept if score >= best - MARGIN]


def _best(runs: list[Run], count: int) -> list[Run]:
    """The best runs, with their evenness now in their score."""
    likeliest = heapq.nlargest(count, runs, lambda run: run.score)
    even = [Run(run.glyphs, run.shape_score + evenness(run), run.digit_score) for run in likeliest]
    return sorted(even, key=lambda run: -run.score)


def _is_character(primitive: Primitive, run: Run) -> bool:
    box = primitive.piece.box
    level = box.top < run.middle + 0.25 * run.height and box.bottom > run.middle - 0.25 * run.height
    return level and box.height >= MIN_CHARACTER * run.height


def _digit_chance(glyphs: list[Glyph], run: Run) -> float:
    """The chance that the likeliest of `glyphs` is a digit of the run's size."""
    return max(
        (
            (1 - float(glyph.chances[NOT_A_DIGIT]))
            * math.exp(excess(abs(math.log(glyph.box.height / run.height)), (0.3, 0.15)))
            for glyph in glyphs
        ),
        default=0.0,
    )


def _neighbour_score(run: Run, gap: float, digit_chance: float) -> float:
    """The score of the number ending here, with a character `gap` away."""
    extra = (gap - run.usual_gap) / run.height
    closeness = float(np.interp(extra, (0.1, 0.35), (1, 0)))
    as_digit = math.log(1 - digit_chance + math.exp(LONGER_NUMBER_SCORE))
    return closeness * (TOUCHING_SCORE + as_digit)


def _crumbs_score(lattice: Lattice, outside: Sequence[Primitive], edge: int, run: Run) -> float:
    """The score of leaving out ink that is joined to the run's outer primitive, `edge`."""
    parent = lattice.primitives[edge].parent
    area = sum(primitive.piece.area for primitive in outside if primitive.parent == parent)
    return CRUMB_SCORE * min(MAX_CRUMBS, area / lattice.zone.metrics.stroke_width / run.height)


def _before_score(lattice: Lattice, run: Run) -> float:
    first = run.glyphs[0]
    before = lattice.primitives[: first.start]
    index = max((i for i, p in enumerate(before) if _is_character(p, run)), default=-1)
    between = list(before[index + 1 :])
    score = _crumbs_score(lattice, before, first.start, run)
    if index >= 0:
        neighbours = [g for g in lattice.glyphs if g.start <= index < g.stop <= first.start]
        chance = _digit_chance(neighbours, run)
        gap = first.left - before[index].right
        score += _neighbour_score(run, gap, chance)
        if gap < 1.5 * run.height and any(is_dash(p, run.middle, run.height) for p in between):
            score += AFTER_DASH_SCORE * chance
    return score


def _lead_score(lattice: Lattice, run: Run) -> float:
    first = run.glyphs[0]
    lead = [
        piece.box
        for piece in lattice.zone.line.pieces
        if piece.box.left < first.box.left and piece.box.height >= MIN_CHARACTER * run.height
    ]
    if len(lead) < 2:
        return 0.0
    length = min(first.box.left, max(box.right for box in lead)) - min(box.left for box in lead)
    scores = LEAD_SCORES if lattice.zone.lines_above >= 2 else STREET_LEAD_SCORES
    return float(np.interp(length / run.width, *scores))


def _tail_score(run: Run, fours: list[Run]) -> float:
    """The score of coming soon after four other digits, however the number is punctuated."""
    first = run.glyphs[0]
    chances = [
        math.exp(TAIL_POWER * four.score)
        for four in fours
        if four.glyphs[-1].stop <= first.start
        and first.left - four.glyphs[-1].right < NUMBER_REACH * run.height
    ]
    return TAIL_SCORE * max(chances, default=0.0)


def _after_score(lattice: Lattice, run: Run, fours: list[Run]) -> tuple[float, tuple[Glyph, ...]]:
    """The best account of what follows the run: nothing, a +4, or other writing."""
    last = run.glyphs[-1]
    best: tuple[float, tuple[Glyph, ...]] = _ending_score(lattice, run, run.width), ()
    rest = lattice.primitives[last.stop :]
    characters = [index for index, p in enumerate(rest) if _is_character(p, run)]
    if not characters:
        return best
    between = rest[: characters[0]]
    dashed = any(is_dash(primitive, run.middle, run.height) for primitive in between)
    gap = (rest[characters[0]].left - last.right) / run.height
    if gap > (3 if dashed else 2):
        return best
    length = (rest[characters[-1]].right - rest[characters[0]].left) / run.width
    if dashed and 0.55 < length < 1.1:
        best = max(best[0], UNREAD_PLUS4_SCORE), ()
    extra = gap - run.usual_gap / run.height
    mark = 0.0 if dashed else float(np.interp(extra, (0.05, 0.25), (UNMARKED_PLUS4_SCORE, -0.5)))
    for four in fours:
        if mark + four.score / 2 <= best[0]:
            break
        if last.stop <= four.glyphs[0].start <= last.stop + characters[0]:
            score = mark + four.score / 2 + _ending_score(lattice, four, run.width)
            score += excess(abs(math.log(four.height / run.height)), (0.3, 0.15))
            if score > best[0]:
                best = score, four.glyphs
    return best


def _ending_score(lattice: Lattice, run: Run, field_width: float) -> float:
    """The score of the number, and nearly the line, ending with `run`."""
    last = run.glyphs[-1]
    rest = lattice.primitives[last.stop :]
    characters = [index for index, p in enumerate(rest) if _is_character(p, run)]
    score = _crumbs_score(lattice, rest, last.stop - 1, run)
    if not characters:
        return score
    index = last.stop + characters[0]
    neighbours = [g for g in lattice.glyphs if last.stop <= g.start <= index < g.stop]
    gap = lattice.primitives[index].left - last.right
    chance = _digit_chance(neighbours, run)
    score += _neighbour_score(run, gap, chance)
    if gap < NUMBER_REACH * run.height:
        score += STRAY_DIGIT_SCORE * chance
    length = 1.2 * sum(rest[i].right - rest[i].left for i in characters)
    return score + float(np.interp(length / field_width, *TRAILING_SCORES))
