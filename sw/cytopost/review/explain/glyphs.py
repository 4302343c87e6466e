"""The cuts in colour, and each glyph with its cavities and the classifier's answer."""

from dataclasses import dataclass

import numpy as np

from cytopost import morphology
from cytopost.methods.splitting import SplittingMethod
from cytopost.pipeline.trace import Attempt
from cytopost.review.explain.colours import CAVITIES, in_turn
from cytopost.review.explain.cutting import Cutting, Use
from cytopost.review.explain.pictures import Picture, label_picture, pieces_picture, widened
from cytopost.types import NOT_A_DIGIT, Box, Component, Glyph

CUT_BYTES, GLYPH_BYTES = 30_000, 2_000
MARGIN = 12
MAX_GLYPHS = 60
MIN_RIVAL = 0.005


@dataclass(frozen=True)
class Card:
    """One glyph."""

    colour: str
    cavities: Picture
    digit: int
    chance: float
    rival: tuple[str, float] | None
    """The likeliest other answer, which may be "no digit"."""


@dataclass(frozen=True)
class Cuts:
    """All that is shown of a cutting."""

    picture: Picture
    cards: list[Card]
    left_out: int
    """Glyphs beyond `MAX_GLYPHS`."""
    use: Use
    by_cavities: bool
    """Whether the method has the cavity classifier."""


def cuts_of(cutting: Cutting, attempt: Attempt) -> Cuts:
    """Ink that belongs to no part is faint."""
    ink, method = attempt.images.ink.astype(np.uint8), attempt.method
    pieces = [piece for piece, _ in cutting.parts]
    box = widened(Box.around([piece.box for piece in pieces]), MARGIN, ink.shape)
    glyphs = [(piece, glyph) for piece, glyph in cutting.parts if glyph]
    return Cuts(
        pieces_picture(ink, pieces, box, CUT_BYTES),
        [_card(*pair, in_turn(index)) for index, pair in enumerate(glyphs[:MAX_GLYPHS])],
        len(glyphs[MAX_GLYPHS:]),
        cutting.use,
        isinstance(method, SplittingMethod) and "cavity" in method.uses,
    )


def _card(piece: Component, glyph: Glyph, colour: str) -> Card:
    states = np.asarray(morphology.cavities(np.pad(piece.mask(), 1)), np.uint8)
    chances = glyph.probabilities.tolist()
    digit = int(np.argmax(chances[:NOT_A_DIGIT]))
    chance, other = max((chance, other) for other, chance in enumerate(chances) if other != digit)
    rival = "no digit" if other == NOT_A_DIGIT else str(other), chance
    picture = label_picture(states, (key.colour for key in CAVITIES.values()), GLYPH_BYTES)
    return Card(colour, picture, digit, chances[digit], rival if chance >= MIN_RIVAL else None)
