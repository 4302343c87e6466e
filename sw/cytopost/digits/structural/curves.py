"""Parts a line drawing into strokes that bend one way, and merges those into curves.

A place is a complex number, column + row * 1j, so a positive turn is to the right. Lengths are in
steps of the normalised skeleton.
"""

from cmath import phase
from itertools import combinations, count, pairwise
from math import inf, radians
from typing import NamedTuple

import cv2
import numpy as np

from cytopost.shapes.drawing import Drawing, Point

_TOLERANCE = 1.8  # of the polygon that stands for a line
_SHARP = radians(100)
_BEND = radians(50)  # a line that turns less is straight
_CONTINUATION = radians(55)
_REACH = 6  # over which the heading at a stroke's end is taken
_LENGTH_WORTH = radians(0.3)  # what a step of length makes up for in a merger's kink


class Curve(NamedTuple):
    """A stroke, or several drawn in one go."""

    places: list[complex]
    points: list[int]
    """The characteristic points that it passes: ends, forks, corners and turning points."""
    turn: float

    @property
    def closed(self) -> bool:
        return self.points[0] == self.points[-1]

    def reversed(self) -> "Curve":
        return Curve(self.places[::-1], self.points[::-1], -self.turn)


def strokes_of(drawing: Drawing) -> list[Curve]:
    """The drawing's lines, parted at corners and turning points; loops stay whole."""
    strokes = []
    new_points = count(len(drawing.nodes))
    for start, end, line in drawing.strokes:
        places = [complex(x, y) for x, y in line]
        turns = _turns(line, places)
        cuts = [] if start == end else _cuts(turns)
        points = [start, *(next(new_points) for _ in cuts), end]
        for number, (first, last) in enumerate(pairwise([0, *cuts, len(line) - 1])):
            turn = sum(angle for index, angle in turns if first < index < last)
            strokes.append(Curve(places[first : last + 1], points[number : number + 2], turn))
    return strokes


def curves_of(strokes: list[Curve], forks: list[int]) -> list[Curve]:
    """Merge strokes at `forks`, best first: those that close a loop, then good continuations."""
    curves = strokes.copy()
    while True:
        mergers = []
        for fork in forks:
            leaving = [
                (index, curve if curve.points[0] == fork else curve.reversed())
                for index, curve in enumerate(curves)
                if (curve.points[0] == fork) != (curve.points[-1] == fork)
            ]
            for (one, back), (other, on) in combinations(leaving, 2):
                kink = phase(-_heading(on) * _heading(back).conjugate())
                if (cost := _cost(back, on, kink)) < inf:
                    mergers.append((cost, one, other, back, on, kink))
        if not mergers:
            return curves
        _, one, other, back, on, kink = min(mergers, key=lambda merger: merger[0])
        places, points = back.places[:0:-1] + on.places, back.points[:0:-1] + on.points
        curves[one] = Curve(places, points, on.turn - back.turn + kink)
        del curves[other]


def _turns(line: list[Point], places: list[complex]) -> list[tuple[int, float]]:
    """The inner corners of the line's polygon: where along the line, and by what angle."""
    polygon = cv2.approxPolyDP(np.array(line, np.int32), _TOLERANCE, closed=False)
    inner = {complex(x, y) for x, y in polygon[:, 0].tolist()} - {places[0], places[-1]}
    corners = [0, *sorted(map(places.index, inner)), len(places) - 1]
    sides = [places[last] - places[first] for first, last in pairwise(corners)]
    return [
        (corner, phase(after * before.conjugate()))
        for corner, (before, after) in zip(corners[1:], pairwise(sides), strict=False)
    ]


def _cuts(turns: list[tuple[int, float]]) -> list[int]:
    """Sharp corners, and the middles between bends to opposite sides."""
    bends: list[tuple[int, int, float]] = []  # first corner, last corner, and the whole turn
    for index, angle in turns:
        if bends and bends[-1][2] * angle > 0 and abs(angle) < _SHARP:
            bends[-1] = (bends[-1][0], index, bends[-1][2] + angle)
        else:
            bends.append((index, index, 0.0 if abs(angle) >= _SHARP else angle))
    corners = [index for index, angle in turns if abs(angle) >= _SHARP]
    middles = [
        (last + first) // 2
        for (_, last, before), (first, _, after) in pairwise(b for b in bends if abs(b[2]) > _BEND)
        if before * after < 0 and not any(last < corner < first for corner in corners)
    ]
    return sorted(corners + middles)


def _heading(curve: Curve) -> complex:
    return curve.places[min(_REACH, len(curve.places) - 1)] - curve.places[0]


def _cost(back: Curve, on: Curve, kink: float) -> float:
    """Of drawing `back` towards their common start and going on along `on`."""
    length = len(back.places) + len(on.places)
    if back.points[-1] == on.points[-1]:
        return -_CONTINUATION - length
    opposed = back.turn * on.turn > 0 and min(abs(back.turn), abs(on.turn)) > _BEND
    return inf if opposed or abs(kink) > _CONTINUATION else abs(kink) - _LENGTH_WORTH * length
