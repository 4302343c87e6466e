"""Reads an address block's lines, and finds the numbers in them that may be the ZIP."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cytopost.recognition.frames import Frames
from cytopost.recognition.network import NUMBERS
from cytopost.recognition.pattern import Parse, parse
from cytopost.recognition.sheet import Sheet, View, ink_box, line_course, pooled_scores
from cytopost.recognition.sighting import Sighting
from cytopost.recognition.strip import CentreLine
from cytopost.recognition.wording import LineWording, Wordings
from cytopost.types import ZIP_LENGTH, Component, Line, ZipCandidate

LINE_VIEWS = View(), View(alone=True)
CLOSE_VIEWS = (
    View(zoom=1.05, network=NUMBERS),
    View(alone=True, zoom=1.15),
    View(zoom=0.92, stretch=1.25),
)
"""Of the number, at its own size and level."""
GLANCE = 1
"""So many of the close views are taken of a number that may need no more."""
TEMPERATURE = 1.15
MAX_LINES = 8
"""Counted from the foot of the block."""
MAX_SPOTS = 3
MIN_WEIGHT = 1e-4
"""Of five digits, with their place; less cannot win whatever city stands before them."""
MIN_ODDS = 1e-3
"""Against the best spot."""
LIKELY_WEIGHT = 0.03
SUPPORTABLE_SCORE = -3.0
"""Whatever stands below it, a number is worth a look, since its city may vouch for it."""
LINES_OF_WORDING = 3
WHOLE_WORDING = 16
"""So many characters hold a city and not only a state."""

CITY_LINE_SCORE = -6.0
"""Of a line below that could be the city's: the number above it is a box's, however clear."""
FOOTNOTE_SCORE = -0.5
STREET_LINE_SCORE = -2.5
"""Of a number after words on the first two lines, where a box number is likelier than a ZIP."""
_FOOTNOTE = re.compile(r"(usa|unitedstates|att|co|apt|unit|suite|ph|tel|fax).*|.{0,3}|[^a-z]*")
_NUMBER = re.compile(r"[0-9]{2,}[a-z]?")

PLUS4_SEEN = 0.05
PLUS4_AGREED = 0.6
"""In every view."""

# In heights of the line.
START_LEEWAY = 1.2
LEAD, TAIL = 2.5, 7.0
NUMBER_LEAD = 0.5
"""The network for numbers would take the letters of a state for more digits."""
MIN_LINE_LENGTH = 1.2
WIDEST_LETTER = 3.0


class _LineReading:
    """A line, read in each of `LINE_VIEWS` when first asked."""

    def __init__(self, sheet: Sheet, line: Line) -> None:
        self._sheet, self.line = sheet, line

    @cached_property
    def course(self) -> CentreLine:
        return line_course(self.line)

    @cached_property
    def views(self) -> list[Frames]:
        return [self._sheet.read(self.line, self.course, view) for view in LINE_VIEWS]

    @cached_property
    def parses(self) -> list[Parse]:
        return [parse(frames.softened(TEMPERATURE)) for frames in self.views]

    @cached_property
    def text(self) -> str:
        return self.views[0].text.replace(" ", "")

    @property
    def is_footnote(self) -> bool:
        """Whether it may stand below the ZIP: a remark, or ink with too few letters for writing."""
        inked = np.count_nonzero(np.bincount(Component.union(self.line.pieces).columns))
        sparse = len(self.text) * WIDEST_LETTER * self.course.height < inked
        return bool(sparse or _FOOTNOTE.fullmatch(self.text))

    @cached_property
    def starts(self) -> list[tuple[float, float]]:
        """The weight and first column of the likeliest two ZIPs that stand apart."""
        weights = np.concatenate([view.starts for view in self.parses]) / len(self.parses)
        columns = np.concatenate([view.columns for view in self.views])
        starts = []
        for _ in range(2):
            column = float(columns[weights.argmax()])
            near = np.abs(columns - column) <= START_LEEWAY * self.course.height
            starts.append((float(weights @ near), column))
            weights = weights * ~near
        return starts


class _Number:
    """What begins near a column of a line, in the views of the whole line and in close ones."""

    def __init__(self, sheet: Sheet, own: _LineReading, column: float) -> None:
        height = own.course.height
        self._sheet, self._line = sheet, own.line
        self._starts = column - START_LEEWAY * height, column + START_LEEWAY * height
        self._wide = [Sighting(view, *self._starts) for view in own.parses]
        self._close: list[Sighting] = []
        span, _ = _span(max(self._wide, key=lambda sighting: sighting.weight))
        self._course = line_course(own.line, span)
        self._left = max(span[0] - LEAD * height, own.course.left - height / 2)
        self._number_left = span[0] - NUMBER_LEAD * height
        self._right = max(min(span[1] + TAIL * height, own.course.right + height / 2), span[1])

    def sightings(self, close_views: int) -> list[Sighting]:
        for view in CLOSE_VIEWS[len(self._close) : close_views]:
            left = self._number_left if view.network == NUMBERS else self._left
            frames = self._sheet.read(self._line, self._course, view, (left, self._right))
            self._close.append(Sighting(parse(frames.softened(TEMPERATURE)), *self._starts))
        return self._wide + self._close[:close_views]


class Block:
    """The lines of an address block, from the top. Each is read only if it is needed."""

    def __init__(self, sheet: Sheet, lines: Sequence[Line]) -> None:
        long_enough = [line for line in lines if line.box.width >= MIN_LINE_LENGTH * line.height]
        self._sheet = sheet
        self._lines = [_LineReading(sheet, line) for line in long_enough[-MAX_LINES:]]
        self._numbers: dict[tuple[int, float], _Number] = {}
        self._wordings: dict[tuple[int, ...], Wordings] = {}

    def glance(self) -> list[ZipCandidate]:
        """The lowest number that looks much like a ZIP, if there is one, from a few views."""
        for index in reversed(range(len(self._lines))):
            weight, column = self._lines[index].starts[0]
            if weight >= LIKELY_WEIGHT:
                return [self._spot(index, column, GLANCE)]
        return []

    def spots(self) -> list[ZipCandidate]:
        """The likeliest few of all the lines, best first."""
        found = [
            (weight * math.exp(max(self._below_score(index), SUPPORTABLE_SCORE)), index, column)
            for index, line in enumerate(self._lines)
            for weight, column in line.starts
        ]
        found.sort(reverse=True)
        least = max(MIN_WEIGHT, MIN_ODDS * found[0][0]) if found else 0
        kept = found[:MAX_SPOTS]
        return [
            self._spot(index, column, len(CLOSE_VIEWS))
            for weight, index, column in kept
            if weight >= least
        ]

    def _below_score(self, index: int) -> float:
        """The ZIP ends the address, so what counts against a line is the writing below it."""
        below = (other for other in self._lines[index + 1 :] if other.text)
        scores = (FOOTNOTE_SCORE if other.is_footnote else CITY_LINE_SCORE for other in below)
        return min(scores, default=0.0)

    def _spot(self, index: int, column: float, close_views: int) -> ZipCandidate:
        own = self._lines[index]
        if (index, column) not in self._numbers:
            self._numbers[index, column] = _Number(self._sheet, own, column)
        number = self._numbers[index, column]
        sightings = number.sightings(close_views)
        codes = list(dict.fromkeys(code for sighting in sightings for code in sighting.spellings))
        chances = np.array([sighting.chances(codes) for sighting in sightings])
        pooled = np.exp(pooled_scores(chances))
        digits = codes[int(pooled.argmax())]

        clearest = sightings[int(chances[:, pooled.argmax()].argmax())]
        span, pitch = _span(clearest)
        plus4, plus4_chances = _plus4(sightings)
        if np.mean(plus4_chances) >= PLUS4_SEEN:
            digits += plus4
            span = span[0], _column_after(clearest, clearest.plus4[1], pitch)
        leads = [view[view.columns < span[0]] for view in own.views]
        key = index, *map(len, leads)
        if key not in self._wordings:
            self._wordings[key] = self._wording(index, leads)
        return ZipCandidate(
            dict(zip(codes, pooled.tolist(), strict=True)),
            self._below_score(index) + STREET_LINE_SCORE * (index < 2 and bool(leads[0].text)),
            (ink_box(own.line, span, pitch / 2),),
            digits,
            plus4 if min(plus4_chances) >= PLUS4_AGREED else None,
            self._wordings[key],
        )

    def _wording(self, index: int, leads: list[Frames]) -> Wordings:
        """What stands before the number on its line and, if that is short, on the lines above."""
        views, letters = [[lead] for lead in leads], len(leads[0].text)
        for above in reversed(self._lines[:index]):
            if letters >= WHOLE_WORDING or len(views[0]) == LINES_OF_WORDING:
                break
            if any(map(_NUMBER.fullmatch, above.views[0].text.split())):
                break  # the words of a street, box or flat are no city's
            if above.text:
                views = [[frames, *below] for frames, below in zip(above.views, views, strict=True)]
                letters += len(above.text)
        return Wordings([LineWording(view) for view in views])


def _span(sighting: Sighting) -> tuple[tuple[float, float], float]:
    """The columns of the likeliest ZIP, and the pitch of its digits."""
    columns = sighting.parse.frames.columns
    first = float(columns[sighting.start])
    pitch = max(1.0, (float(columns[sighting.stop - 1]) - first) / (ZIP_LENGTH - 1))
    return (first - pitch / 2, _column_after(sighting, sighting.stop, pitch)), pitch


def _column_after(sighting: Sighting, stop: int, pitch: float) -> float:
    return float(sighting.parse.frames.columns[stop - 1]) + pitch / 2


def _plus4(sightings: Sequence[Sighting]) -> tuple[str, list[float]]:
    """The likeliest +4, and its chance in each view: no directory checks it."""
    votes: Counter[str] = Counter()
    for sighting in sightings:
        votes.update(sighting.plus4[0])
    code = max(votes, key=lambda code: votes[code], default="")
    return code, [sighting.plus4[0].get(code, 0.0) for sighting in sightings]
