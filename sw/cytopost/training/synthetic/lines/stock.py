"""The stock of traced characters and words that lines are generated from.

Shapes stand upright on the baseline y = 0, with capitals up to y = -1 and small letters up to
`-X_HEIGHT`, whatever their source made of them.
"""

import string
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cytopost.errors import InputError
from cytopost.training import datasets
from cytopost.training.synthetic import fonts, ink

X_HEIGHT, DESCENT = 0.5, 0.45
MORE_FONTS = "more-fonts"
_HELD_OUT_EVERY = 10  # one family in this many is for validation, and another for tests
_BLOTTED = 0.19  # share of an image that is ink; past it, a centre line loses the shape
_HAIRLINE = 110  # the grey level of a font's thinnest strokes, which tracing must keep
_ADVANCE = 0.6  # of an average small letter
_WORD_UNIT = 24  # pixels of a word's image that are traced as one unit
_TALL, _DEEP = "bdfhklt" + string.ascii_uppercase, "gjpqy"


class Shape(NamedTuple):
    points: ink.Points
    advance: float
    """From this character's origin to the next one's."""


def _tight(points: ink.Points) -> Shape:
    return Shape(points - np.array([points[:, 0].min(), 0]), ink.width(points))


class Face:
    """A font, as centre lines to redraw with a pen or, if `printed`, as all of its ink."""

    def __init__(self, font: fonts.Font, *, printed: bool) -> None:
        self._font, self._printed = font, printed
        self._shapes: dict[str, Shape] = {}
        self._capital = max(1.0, float(np.median([self._rise(c) for c in "EHMNRS"])))
        self._slant = 0.0 if printed else float(np.median([self._lean(c) for c in "lltIi"]))

    def shape(self, character: str) -> Shape:
        if character not in self._shapes:
            self._shapes[character] = self._make(character)
        return self._shapes[character]

    def _make(self, character: str) -> Shape:
        points, advance = self._traced(character), self._font.getlength(character) / self._capital
        if self._printed:
            return Shape(points, advance)
        points = ink.lean(points, -self._slant)
        if character.isdigit():
            top, foot = points[:, 1].min(), points[:, 1].max()
            return _tight((points - np.array([0, foot])) / max(foot - top, 0.1))
        if not character.islower():
            return _tight(points)
        small = np.median([self._rise(c) for c in "acemnou"]) / self._capital
        tall = max(np.median([self._rise(c) for c in "bdhl"]) / self._capital, small + 0.1)
        deep = max(self._font.getbbox("gy", anchor="ls")[3] / self._capital, 0.15)
        rows = np.interp(
            points[:, 1],
            (-2 * tall, -tall, -small, 0, 2 * deep),
            (-2, -1, -X_HEIGHT, 0, 2 * DESCENT),
        )
        usual = self._font.getlength("aehnorsu") / 8 / self._capital
        stretch = np.sqrt(_ADVANCE / usual * X_HEIGHT / small)
        return Shape(np.array([points[:, 0] * stretch, rows]).T, advance * stretch)

    def _traced(self, character: str) -> ink.Points:
        image, baseline = fonts.draw(self._font, character)
        left = self._font.getbbox(character, anchor="ls")[0]
        level = image if self._printed else np.minimum(image, _HAIRLINE)
        # Small letters are enlarged later, so they are traced the more finely.
        fineness = 1.5 if character.islower() and not self._printed else 1
        points = ink.trace(level, centre_line=not self._printed, unit=self._capital / fineness)
        return np.asarray(points / fineness + np.array([left, -baseline]) / self._capital)

    def _rise(self, character: str) -> float:
        return max(1, -self._font.getbbox(character, anchor="ls")[1])

    def _lean(self, character: str) -> float:
        points = self._traced(character)
        return ink.slant_of(ink.select(points, points[:, 1] < 0.25 * points[:, 1].min()))


def script_fonts(data: Path, part: datasets.Part) -> list[fonts.Font]:
    """The handwriting fonts of one part.

    Whole families are held out: from `MORE_FONTS`, which no other model learns, if it is there.
    """
    usual = fonts.load(data / "fonts")
    more = fonts.load(data / MORE_FONTS) if (data / MORE_FONTS).is_dir() else []
    chosen = [font for font in more or usual if _part_of(font) == part]
    return (usual + chosen if more and part == "train" else chosen) or usual


def _part_of(font: fonts.Font) -> datasets.Part:
    lot = zlib.crc32(Path(str(font.path)).parent.name.encode()) % _HELD_OUT_EVERY
    return "validation" if lot == 0 else "test" if lot == 1 else "train"


class Samples:
    """A data set of single characters, traced on first use."""

    def __init__(self, images: datasets.Images, characters: Sequence[str]) -> None:
        self._images, self._characters = images, characters
        self._shapes: dict[int, Shape] = {}
        self.anyone: dict[str, list[int]] = {}
        """The indices of each character."""
        by_writer: dict[int, dict[str, list[int]]] = {}
        for index, (character, writer) in enumerate(zip(characters, images.writers, strict=True)):
            self.anyone.setdefault(character, []).append(index)
            by_writer.setdefault(writer, {}).setdefault(character, []).append(index)
        self.writers = [own for own in by_writer.values() if len(own) == len(self.anyone)]
        """The same for each writer who wrote them all."""

    def shape(self, index: int) -> Shape:
        if index not in self._shapes:
            character = self._characters[index]
            points = ink.trace(self._images.pixels[index], centre_line=True)
            points = ink.to_origin(ink.lean(points, -0.7 * ink.slant_of(points)))
            tall = character in _TALL or character.isdigit()
            top = 1 if tall else 0.75 if character in "ij" else X_HEIGHT
            height = top + DESCENT * (character in _DEEP)
            points = points * (height / max(points[:, 1].max(), 0.3)) - np.array([0, top])
            self._shapes[index] = _tight(points.astype(np.float32))
        return self._shapes[index]


class Stock:
    """Everything of one part of the data."""

    def __init__(self, data: Path, part: datasets.Part, print_fonts: Path | None = None) -> None:
        mnist, usps = datasets.mnist(data, part), datasets.usps(data, part)
        mnist = mnist.where(mnist.pixels.mean(axis=(1, 2)) < 255 * _BLOTTED)
        usps = usps.where(usps.pixels.mean(axis=(1, 2)) < 255 * 2 * _BLOTTED)
        # EMNIST is one split, so its held-out letters serve for tests too.
        letters = datasets.letters(data, "train" if part == "train" else "validation")
        self.mnist = Samples(mnist, [str(label) for label in mnist.labels])
        self.usps = Samples(usps, [str(label) for label in usps.labels])
        self.letters = Samples(letters, [chr(code) for code in letters.labels])
        self.words = datasets.words(data, part)
        if not all((mnist, usps, letters, self.words)):
            raise InputError(f"{data}: a data set is too small to have a {part} part")
        self.scripts = [Face(font, printed=False) for font in script_fonts(data, part)]
        types = [*fonts.built_in(), *(fonts.load(print_fonts) if print_fonts else [])]
        self.types = [Face(font, printed=True) for font in types]
        self._words: dict[int, ink.Points] = {}

    def word(self, index: int) -> ink.Points:
        """The centre line of a real word, at the size and place of synthetic ones."""
        if index not in self._words:
            image = self.words.pixels[index]
            points = ink.trace(
                np.minimum(image, image.max() // 2), centre_line=True, unit=_WORD_UNIT
            )
            points = points - np.array([points[:, 0].min(), points[:, 1].mean()])
            points = points * (0.25 / max(points[:, 1].std(), 0.05)) - np.array([0, 0.35])
            self._words[index] = points.astype(np.float32)
        return self._words[index]
