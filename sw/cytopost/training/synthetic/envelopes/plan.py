"""The chief choices for one piece, by which results can be broken down."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

T = TypeVar("T")

MOST_SKEW = 15
_MOST_FLAT_DPI = 300  # a skewed flat at 600 dpi is past the reader's limit of pixels
_KINDS = {"number10": 28, "small": 14, "greeting": 15, "window": 14, "flat": 13, "postcard": 16}
_DPIS = {75: 5, 100: 8, 150: 27, 200: 30, 240: 5, 300: 21, 400: 2, 600: 2}
_PAPERS = {
    "flat": {"manila": 5, "kraft": 3, "white": 2},
    "greeting": {"pastel": 5, "cream": 2, "white": 2, "kraft": 1},
    "postcard": {"white": 5, "cream": 4, "manila": 1},
}
_USUAL_PAPERS = {"white": 10, "cream": 3, "manila": 3, "pastel": 2, "kraft": 1}
_PATTERNS = {"none": 11, "security": 3, "laid": 2, "fibres": 2, "dots": 2}
_INKS = {"black": 8, "blue": 7, "red": 2, "green": 1, "pencil": 2}


def weighted(odds: Mapping[T, int], rng: np.random.Generator) -> T:
    shares = np.array(list(odds.values())) / sum(odds.values())
    return list(odds)[rng.choice(len(odds), p=shares)]


@dataclass(frozen=True)
class Plan:
    """By default, a plain envelope, upright and cropped to its edges."""

    kind: str = "number10"
    dpi: int = 300
    rotation: int = 0
    """Degrees clockwise that bring the image upright, but for its skew."""
    skew: float = 0.0
    """Further degrees clockwise that bring it level."""
    bed: str = "none"
    paper: str = "white"
    pattern: str = "none"
    ink: str = "black"
    writing: str = "neat"
    """Of the destination: neat, messy or printed."""
    sender: str = "written"
    """How the return address is made: written, printed or label."""
    destination: str = "legible"
    """Or missing, smudged or scribbled."""
    shade: float = 0.0
    """The share of the light that the darkest part loses."""

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Plan":
        kind, dpi = weighted(_KINDS, rng), weighted(_DPIS, rng)
        writing = weighted({"neat": 5, "messy": 3, "printed": 2}, rng)
        writing = "printed" if kind == "window" else writing
        printed = writing == "printed"
        bed = weighted({"none": 7, "white": 5, "grey": 3, "dark": 5}, rng)
        skew = rng.uniform(-MOST_SKEW, MOST_SKEW) if rng.random() < 0.65 else rng.normal(0, 1.5)
        return cls(
            kind=kind,
            dpi=min(dpi, _MOST_FLAT_DPI) if kind == "flat" else dpi,
            rotation=weighted({0: 2, 90: 1, 180: 1, 270: 1}, rng),
            skew=0.0 if bed == "none" else round(skew, 1),
            bed=bed,
            paper=weighted(_PAPERS.get(kind, _USUAL_PAPERS), rng),
            pattern=weighted(_PATTERNS, rng),
            ink="black" if printed else weighted(_INKS, rng),
            writing=writing,
            sender=weighted(
                {"written": 0 if printed else 6, "printed": 3 if printed else 2, "label": 2}, rng
            ),
            shade=round(rng.uniform(0.15, 0.45) if rng.random() < 0.35 else rng.uniform(0, 0.1), 2),
        )

    def without_destination(self, rng: np.random.Generator) -> "Plan":
        return replace(
            self, destination=weighted({"missing": 2, "smudged": 1, "scribbled": 1}, rng)
        )
