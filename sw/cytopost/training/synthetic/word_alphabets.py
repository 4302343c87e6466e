"""Alphabets to generate words from: the fonts' letters, school cursive and EMNIST's handprint.

A letter is its centre line, with the baseline at y = 0 and capitals reaching y = -1.
"""

from dataclasses import dataclass
from pathlib import Path
from string import ascii_letters

import cv2
import numpy as np

from cytopost.training import datasets
from cytopost.training.synthetic import fonts, ink

_CURSIVE = Path(__file__).with_name("cursive.txt")
_SMALL_HEIGHT = 0.55  # of handprint
_ASCENDING, _DESCENDING = "bdfhklt", "gpqy"
_SAMPLES_A_LETTER = 150
_LEAST_RISE = 1.2  # of "bdhk" over "aenr"; a font with less has only capitals


@dataclass(frozen=True, eq=False)
class Letter:
    points: ink.Points
    advance: float


@dataclass(frozen=True, eq=False)
class Alphabet:
    letters: dict[str, list[Letter]]
    joined: bool = False
    """Whether its small letters run into each other by themselves."""

    @property
    def has_small_letters(self) -> bool:
        return "a" in self.letters


def of_font(font: fonts.Font) -> Alphabet:
    unit = len(fonts.draw(font, "H")[0]) - 2
    letters = {}
    for character in ascii_letters:
        image, baseline = fonts.draw(font, character)
        if image.any():
            points = ink.trace(image, centre_line=True, unit=unit)
            shift = np.array([font.getbbox(character)[0] - 1, -baseline]) / unit
            letters[character] = [Letter(points + shift, font.getlength(character) / unit)]
    tall, short = (sum(len(fonts.draw(font, c)[0]) for c in group) for group in ("bdhk", "aenr"))
    if tall < _LEAST_RISE * short:
        return Alphabet({name: forms for name, forms in letters.items() if name.isupper()})
    sample = "annealed"
    fragments = cv2.connectedComponents((fonts.draw(font, sample)[0] > 100).view(np.uint8))[0] - 1
    return Alphabet(letters, joined=fragments <= len(sample) // 2)


def school_cursive() -> Alphabet:
    letters: dict[str, list[Letter]] = {}
    for line in _CURSIVE.read_text().splitlines():
        if not line.startswith("#"):
            strokes = [
                np.array([knot.split(",") for knot in stroke.split()], float) * [0.1, -0.1]
                for stroke in line[1:].split(";")
            ]
            points = ink.join(*map(ink.curve, strokes))
            advance = points[:, 0].max() if line[0].isupper() else strokes[0][-1, 0]
            letters.setdefault(line[0], []).append(Letter(points, float(advance)))
    return Alphabet(letters, joined=True)


def handprint(data: Path, part: datasets.Part) -> Alphabet:
    """EMNIST fills every letter's box, so each gets its usual size and place back."""
    images = datasets.letters(data, part)
    letters = {}
    for code in np.unique(images.labels):
        character = chr(code)
        top = 1 if character.isupper() or character in _ASCENDING else _SMALL_HEIGHT
        bottom = -0.4 if character in _DESCENDING + "j" else 0
        if character in "ij":
            continue  # with or without a dot in the box, their size is unknown
        forms = []
        for image in images.pixels[images.labels == code][:_SAMPLES_A_LETTER]:
            points = ink.trace(image, centre_line=True)
            points = ink.to_origin(ink.lean(points, -0.6 * ink.slant_of(points))) * (top - bottom)
            forms.append(Letter(points + np.array([0.08, -top]), ink.width(points) + 0.16))
        letters[character] = forms
    return Alphabet(letters)
