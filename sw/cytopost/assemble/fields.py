"""Picks the runs of five digits that may be the ZIP."""

import heapq

from cytopost.assemble.ends import end_score, start_score
from cytopost.assemble.place import place_score
from cytopost.assemble.runs import Run, evenness, find_runs
from cytopost.records import Field, Lattice

MAX_FIVES = 120
MAX_FOURS = 50
MAX_FIELDS = 12
MIN_SCORE = -7.0
MARGIN = 6.0
"""A field this far behind the best, or behind `MIN_SCORE`, cannot matter."""


def find_fields(lattice: Lattice) -> list[Field]:
    """The best few fields of five digits, with their +4 where there is one."""
    runs = find_runs(lattice, 5)
    fours = _best(runs[4], MAX_FOURS)
    scored = []
    best = MIN_SCORE
    for run in _best(runs[5], MAX_FIVES):
        if run.score < best - MARGIN:  # its surroundings can only lower a run's score
            break
        place, start = place_score(lattice, run, fours), start_score(lattice, run)
        if run.score + place + start < best - MARGIN:
            continue
        end, plus4 = end_score(lattice, run, fours)
        field = Field(run.glyphs, plus4, run.shape_score + start + end, lattice.zone.score + place)
        scored.append((run.score + place + start + end, field))
        best = max(best, scored[-1][0])
    kept = heapq.nlargest(MAX_FIELDS, scored, lambda pair: pair[0])
    return [field for score, field in kept if score >= best - MARGIN]


def _best(runs: list[Run], count: int) -> list[Run]:
    """The best runs first, with their evenness now in their score."""
    likeliest = heapq.nlargest(count, runs, lambda run: run.score)
    even = [Run(run.glyphs, run.shape_score + evenness(run), run.digit_score) for run in likeliest]
    return sorted(even, key=lambda run: -run.score)
