"""The stock of real and font shapes that glyphs are generated from."""

import string
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cytopost.errors import InputError
from cytopost.training import datasets
from cytopost.training.synthetic import fonts, ink
from cytopost.training.synthetic.pen_digits import pen_digit

# Letters that nobody writes for a digit. O, l, S, Z, g, b, B, T, U, y and their like are left out.
UNLIKE_DIGITS = "ACEFHKMNPRVWXcdefhkmnprtvwx"
_MNIST, _USPS, _OPTDIGITS, _FONT = np.cumsum([0.57, 0.12, 0.02, 0.11])  # the rest are pen paths
_BLOTTED = 0.21  # share of an MNIST image that is ink; past it, a centre line loses the shape
_WORD_UNIT = 30  # pixels of a DHSD image that a digit would span
_LETTERS_IN_A_FRAGMENT = 1.7, 3.5  # a single letter may well be a fair digit


class Shapes:
    """Draws random digits, letters and fragments of words from one part of the data."""

    def __init__(self, data: Path, part: datasets.Part, print_fonts: Path | None = None) -> None:
        self.mnist = datasets.mnist(data, part)
        self.usps = datasets.usps(data, part)
        self._optdigits = datasets.optdigits(data, part)
        letters = datasets.letters(data, part)
        self._letters = letters.where(np.isin(letters.labels, list(UNLIKE_DIGITS.encode())))
        words = datasets.words(data, part)
        self._words = replace(words, pixels=_evenly_inked(words.pixels))
        if not all((self.mnist, self.usps, self._optdigits, self._letters, self._words)):
            raise InputError(f"{data}: a data set is too small to have a {part} part")
        self._script = _characters(fonts.load(data / "fonts"))
        self._print = _characters(
            [*fonts.built_in(), *(fonts.load(print_fonts) if print_fonts else [])]
        )
        self._traced: dict[tuple[int, int, bool], ink.Points] = {}

    def digit(self, rng: np.random.Generator, *, centre_line: bool) -> tuple[ink.Points, int]:
        """A handwritten digit and its value: the centre line, or else all of its ink."""
        while True:
            source = rng.random() * (1 if centre_line else _FONT)
            if source >= _OPTDIGITS:
                digit = int(rng.integers(10))
                if source >= _FONT:
                    return pen_digit(digit, rng), digit
                return self._character(self._script, str(digit), rng, centre_line), digit
            images = (
                self.mnist if source < _MNIST else self.usps if source < _USPS else self._optdigits
            )
            index = int(rng.integers(len(images)))
            blotted = images is self.mnist and images.pixels[index].mean() > 255 * _BLOTTED
            if not (centre_line and blotted):
                return self._trace(images.pixels, index, centre_line), int(images.labels[index])

    def printed(self, character: str, rng: np.random.Generator) -> ink.Points:
        """All the ink of a digit, or of one of `UNLIKE_DIGITS`, in a print font."""
        return self._character(self._print, character, rng, centre_line=False)

    def letter(self, rng: np.random.Generator, *, centre_line: bool) -> ink.Points:
        """A handwritten letter that is no digit's look-alike."""
        if rng.random() < 0.3:
            letter = UNLIKE_DIGITS[rng.integers(len(UNLIKE_DIGITS))]
            return self._character(self._script, letter, rng, centre_line)
        return self._trace(self._letters.pixels, int(rng.integers(len(self._letters))), centre_line)

    def word_fragment(self, rng: np.random.Generator) -> ink.Points:
        """The centre line of a few letters cut from a real word."""
        index = int(rng.integers(len(self._words)))
        word = self._trace(self._words.pixels, index, True, _WORD_UNIT)
        length = ink.width(word)
        span = (
            length / max(1, len(self._words.labels[index])) * rng.uniform(*_LETTERS_IN_A_FRAGMENT)
        )
        left = rng.uniform(0, max(0, length - span))
        return ink.to_origin(ink.select(word, (word[:, 0] >= left) & (word[:, 0] <= left + span)))

    def _character(
        self,
        characters: dict[str, list[NDArray[np.uint8]]],
        character: str,
        rng: np.random.Generator,
        centre_line: bool,
    ) -> ink.Points:
        images = characters[character]
        return self._trace(images, int(rng.integers(len(images))), centre_line)

    def _trace(
        self,
        images: Sequence[NDArray[np.uint8]] | NDArray[np.uint8],
        index: int,
        centre_line: bool,
        unit: float | None = None,
    ) -> ink.Points:
        key = id(images), index, centre_line
        if key in self._traced:
            return self._traced[key]
        points = ink.to_origin(ink.trace(images[index], centre_line=centre_line, unit=unit))
        if centre_line or isinstance(images, list):  # whole ink of the large sets is too big
            self._traced[key] = points
        return points


def _evenly_inked(images: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Each image's stronger half clipped, so that faint strokes survive tracing."""
    return np.asarray(np.minimum(images, images.max(axis=(1, 2), keepdims=True) // 2))


def _characters(faces: Sequence[fonts.Font]) -> dict[str, list[NDArray[np.uint8]]]:
    return {
        character: [fonts.draw(face, character)[0] for face in faces]
        for character in string.digits + UNLIKE_DIGITS
    }
