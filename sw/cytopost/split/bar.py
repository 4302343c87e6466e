"""Gillies' non-horizontal bar splitter: a digit touches a straight stroke of its neighbour."""

import math

import numpy as np

from cytopost import morphology
from cytopost.morphology import Image
from cytopost.records import Cut, Piece, Preprocessed, Zone
from cytopost.split.dissect import Break, dissect
from cytopost.split.sketch import Point, Sketch, bar, sketch_of

ANGLES = (90, 45, 135, 68, 112)

# In stroke widths.
LENGTH = 4
OFFSETS = (0.4, 1.3)
"""The dissection bar slides this far from the junction."""
REACH = 6.0
"""It is at most this long to either side."""
ASKEW = 0.8
"""It may first meet the other stroke this far along."""


class BarSplitter:
    """Slides a bar away from the junction, and breaks where it meets the least ink."""

    def __init__(self, device: str = "cpu") -> None:
        self._device = device

    def cuts(self, piece: Piece, zone: Zone, images: Preprocessed) -> list[Cut]:
        """The cuts to either side of each bar through a junction, best first."""
        sketch = sketch_of(piece, zone, images)
        if sketch is None or not sketch.junctions:
            return []
        length = round(LENGTH * sketch.stroke)

        def program(ink: Image) -> list[Image]:
            return [morphology.erosion(ink, bar(length, angle)) for angle in ANGLES]

        fits = morphology.run(program, sketch.ink, device=self._device)
        breaks = [
            one
            for angle, centres in zip(ANGLES, fits, strict=True)
            for junction in sketch.junctions
            if sketch.near(centres, junction, sketch.stroke)
            for side in (-1, 1)
            if (one := _least_ink(sketch, junction, angle, side))
        ]
        breaks.sort(key=lambda one: math.dist(one.start, one.end))
        return dissect(sketch, breaks)


def _least_ink(sketch: Sketch, junction: Point, angle: int, side: int) -> Break | None:
    stroke, (height, width) = sketch.stroke, sketch.ink.shape
    cosine, sine = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    reach = round(REACH * stroke)
    along = np.arange(-reach, reach + 1)
    offsets = side * np.arange(round(OFFSETS[0] * stroke), round(OFFSETS[1] * stroke) + 1)[:, None]
    xs = np.rint(junction[0] + offsets * sine + along * cosine).astype(np.intp)
    ys = np.rint(junction[1] + offsets * cosine - along * sine).astype(np.intp)
    inked = sketch.ink[np.minimum(np.abs(ys), height - 1), np.minimum(np.abs(xs), width - 1)]
    inked &= (xs >= 0) & (ys >= 0)
    askew = round(ASKEW * stroke)
    runs = []
    for number, row in enumerate(inked):
        line = row.tobytes()
        first = line.find(1, reach - askew, reach + askew + 1)
        before, after = line.rfind(0, 0, first), line.find(0, first)
        if min(first, before, after) >= 0:
            # A pixel saved is not worth leaving a longer stub on the bar.
            runs.append((after - before + number, number, before, after))
    if not runs:
        return None
    _, number, *ends = min(runs)
    start, end = ((float(xs[number, i]), float(ys[number, i])) for i in ends)
    evidence = {"bar": 1.0, "bar leans": abs(cosine)}
    return Break(start, end, evidence)
