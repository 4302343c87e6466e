"""What the reader's phases hand to each other.

Everything but an `Area` and a `Reading` is in the coordinates of the working image. Scores are
natural logarithms of odds or chances, so they add, and 0 means "nothing against it".
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Grey = NDArray[np.uint8]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Chances = NDArray[np.float32]

Pixel = TypeVar("Pixel", bound=np.generic)

MIN_CONFIDENCE = 0.85
"""The default confidence from which a reading is accepted."""

ZIP_LENGTH = 5

NOT_A_DIGIT = 10
"""The column of a classifier's answer that follows the ten digits."""

CROPPED, DESTINATION, SENDER = "cropped block", "destination", "return address"
"""Roles of an `Area`. Only the first two are ever read."""


class Box(NamedTuple):
    """A rectangle of pixels; `right` and `bottom` lie just outside it."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def height(self) -> int:
        return self.bottom - self.top

    @property
    def middle(self) -> tuple[float, float]:
        """Its column and row."""
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    def crop(self, image: NDArray[Pixel]) -> NDArray[Pixel]:
        """What lies in it, as a view."""
        return image[self.top : self.bottom, self.left : self.right]

    def corners(self, affine: NDArray[np.float64]) -> NDArray[np.float64]:
        """Where a 2x3 map puts the four corners, clockwise from the top left."""
        left, top, right, bottom = self
        points = [(left, top, 1), (right, top, 1), (right, bottom, 1), (left, bottom, 1)]
        return np.asarray(np.array(points) @ affine.T, np.float64)

    @classmethod
    def holding(cls, points: NDArray[np.float64], shape: Sequence[int]) -> "Box":
        """The smallest box around columns and rows, as far as an image of `shape` reaches."""
        points = np.clip(points, 0, shape[::-1])
        return cls(*map(int, np.floor(points.min(axis=0))), *map(int, np.ceil(points.max(axis=0))))

    @classmethod
    def around(cls, boxes: Sequence["Box"]) -> "Box":
        """The smallest box that holds all of `boxes`."""
        lefts, tops, rights, bottoms = zip(*boxes, strict=True)
        return cls(min(lefts), min(tops), max(rights), max(bottoms))


@dataclass(frozen=True)
class Metrics:
    """The sizes, in pixels, that every threshold scales with."""

    stroke_width: float
    text_height: float


@dataclass(frozen=True, eq=False)
class Area:
    """Writing on a page that may be the destination, and the way up to read it."""

    corners: NDArray[np.float64]
    """Column and row on the page of its four corners, clockwise from the writing's top left."""
    rotation: int
    """Degrees clockwise that bring the page nearest to upright: 0, 90, 180 or 270."""
    role: str
    """What its place and look suggest, in a word or two."""
    score: float


@dataclass(frozen=True, eq=False)
class Working:
    """A page brought level and to the working scale; ink is dark."""

    image: Grey
    metrics: Metrics
    contrast: int
    """Grey levels between paper and solid ink."""
    to_page: NDArray[np.float64]
    """The 2x3 affine map from pixel corners here to pixel corners of the page."""
    page_shape: tuple[int, int]
    grain: int = 0
    """Grey levels of the paper's own pattern, above which `contrast` counts."""

    def page_box(self, boxes: Sequence[Box]) -> Box:
        """The box on the page that holds all of `boxes`."""
        corners = np.concatenate([box.corners(self.to_page) for box in boxes])
        return Box.holding(corners, self.page_shape)


@dataclass(frozen=True, eq=False)
class Preprocessed:
    """Every image that preprocessing makes, in order; ink is bright."""

    metrics: Metrics
    normalised: Grey
    noise_areas: tuple[int, ...]
    """The noise measure of each threshold tried."""
    threshold: int
    thresholded: Mask
    unruled: Mask
    ink: Mask
    states: Grey
    bottoms: Mask

    def images(self) -> dict[str, Grey | Mask]:
        """The images by name."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True, eq=False)
class Piece:
    """Some ink: a component, a part of one, or a union of those."""

    rows: Indices
    columns: Indices

    @cached_property
    def box(self) -> Box:
        rows, columns = self.rows, self.columns
        return Box(int(columns.min()), int(rows.min()), int(columns.max()) + 1, int(rows.max()) + 1)

    @property
    def area(self) -> int:
        return len(self.rows)

    def mask(self) -> Mask:
        """The piece within its box."""
        mask = np.zeros((self.box.height, self.box.width), np.bool_)
        mask[self.rows - self.box.top, self.columns - self.box.left] = True
        return mask

    def crop(self, image: Grey) -> Grey:
        """`image` within the box, and zero off the piece."""
        box = self.box
        return box.crop(image) * self.mask()

    def part(self, chosen: Mask) -> "Piece":
        """The pixels for which `chosen`, one flag a pixel, is set."""
        return Piece(self.rows[chosen], self.columns[chosen])

    @classmethod
    def union(cls, pieces: Sequence["Piece"]) -> "Piece":
        """All of `pieces` as one."""
        return cls(
            np.concatenate([piece.rows for piece in pieces]),
            np.concatenate([piece.columns for piece in pieces]),
        )


@dataclass(frozen=True, eq=False)
class Line:
    """A line of the address, its pieces from left to right."""

    pieces: tuple[Piece, ...]
    box: Box
    height: float
    """Of its tall characters."""
    slope: float
    """Rows that the baseline falls in a column."""
    baseline: float
    """The baseline's row at column 0."""


@dataclass(frozen=True, eq=False)
class Zone:
    """The end of a line, proposed as the place of the ZIP."""

    line: Line
    pieces: tuple[Piece, ...]
    metrics: Metrics
    slant: float
    """Columns that an upright stroke leans to the right in a row."""
    score: float
    """How well the line's place in the block suits a ZIP."""
    lines_above: int

    def upright_columns(self, piece: Piece) -> NDArray[np.float64]:
        """The column of each pixel of `piece` once the slant is sheared away."""
        baseline = self.line.baseline + self.line.slope * piece.columns
        return np.asarray(piece.columns + self.slant * (piece.rows - baseline), np.float64)


@dataclass(frozen=True, eq=False)
class Cut:
    """One way to part a piece in two."""

    right: Mask
    """For each pixel of the piece, whether it goes to the right-hand child."""
    score: float


class Splitter(Protocol):
    """Proposes where touching digits part."""

    def cuts(self, piece: Piece, zone: Zone, images: Preprocessed) -> Sequence[Cut]:
        """The likely cuts of `piece`; none if it should stay whole."""


class Classifier(Protocol):
    """Names digits."""

    @property
    def min_chance(self) -> float:
        """On its own, it rejects a glyph unless one digit has at least this chance."""

    def classify(self, glyphs: Sequence[Grey]) -> Chances:
        """For each crop, ink bright, the chances of the ten digits and of `NOT_A_DIGIT`."""


@dataclass(frozen=True, eq=False)
class Primitive:
    """Ink that is never divided further: at most one digit."""

    piece: Piece
    left: float
    right: float
    """Its extent in upright columns."""
    parent: int
    """Primitives cut from one piece share this number."""
    cut_score: float
    """Of the cut on its left; 0 for the first child."""


@dataclass(frozen=True, eq=False)
class Glyph:
    """The primitives from `start` up to `stop`, taken as one character."""

    start: int
    stop: int
    box: Box
    left: float
    right: float
    score: float
    """Of the cuts and joins that made it."""
    chances: Chances
    """The classifier's answer."""


@dataclass(frozen=True, eq=False)
class Lattice:
    """Every way to group a zone's primitives, left to right, into characters."""

    zone: Zone
    primitives: tuple[Primitive, ...]
    glyphs: tuple[Glyph, ...]


@dataclass(frozen=True, eq=False)
class Field:
    """Five glyphs that may be the ZIP, and the four that may follow them."""

    glyphs: tuple[Glyph, ...]
    plus4: tuple[Glyph, ...]
    score: float
    """Of its shape and its ends; the digits' own chances are not in it."""
    place: float
    """The score of a number in this place being the ZIP."""


class Place(NamedTuple):
    """A city, with the ways to write it and its state in small letters and without spaces."""

    city: str
    state: str
    names: tuple[str, ...]
    state_forms: tuple[str, ...]


class Match(NamedTuple):
    """How well some words suit a place; the odds are against words that match nothing."""

    state_odds: float = 0.0
    """Of its state being there, whatever stands before it."""
    city_odds: float = 0.0
    """Of its city being there, with or without the state."""
    clarity: float = 0.0
    """The chance that the city's name is just what is written."""


class Wording(Protocol):
    """The writing that comes before a number."""

    @property
    def guesses(self) -> Sequence[str]:
        """What the city may be, as read with no directory."""

    @property
    def other_number_odds(self) -> float:
        """How much it favours a box, flat or telephone number over a ZIP; 1 for not at all."""

    def matches(self, places: Sequence[Place]) -> Sequence[Match]:
        """One for each place."""


@dataclass(frozen=True, eq=False)
class Spot:
    """A number that may be the ZIP."""

    chances: dict[str, float]
    """Of each string of five digits being what stands there."""
    place: float
    """The score of a number in this place being the ZIP."""
    boxes: tuple[Box, ...]
    digits: str
    """As read, with any +4."""
    plus4: str | None = None
    """None unless it is beyond doubt."""
    wording: Wording | None = None

    @property
    def weight(self) -> float:
        """Of its likeliest five digits, in this place."""
        return max(self.chances.values()) * math.exp(self.place)


@dataclass(frozen=True)
class Candidate:
    """A ZIP of the directory, and the estimated chance that it is the one written."""

    zip: str
    confidence: float


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The result for one page. The attributes are the keys of `cytopost read --json`."""

    file: str | None = None
    """The path as given; None for an image that came from memory."""
    page: int = 1
    status: Literal["accepted", "rejected", "error"]
    zip: str | None = None
    """None unless accepted, like `plus4`, `city` and `state`."""
    plus4: str | None = None
    city: str | None = None
    state: str | None = None
    digits: str | None = None
    """The best field as read, before the directory."""
    confidence: float = 0.0
    """The estimated chance that the best candidate is right."""
    box: Box | None = None
    """Of the best field, in the input image as a viewer shows it."""
    candidates: tuple[Candidate, ...] = ()
    reason: str | None = None
    """Why the page was rejected, or what is wrong with the file."""

    def as_dict(self) -> dict[str, Any]:
        """The reading as the plain values of its JSON form."""
        values = asdict(self)
        box = list(self.box) if self.box else None
        return {**values, "box": box, "candidates": list(values["candidates"])}
