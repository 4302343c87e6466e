"""Chooses a kind of piece and a way to capture it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from cytopost.training.synthetic.envelopes.plan import weighted
from cytopost.training.synthetic.lines.texts import pick
from cytopost.training.synthetic.mail import capture, mailing_faces, other_faces
from cytopost.training.synthetic.mail.card import (
    DESTINATION,
    FOREIGN,
    ONE_OF_SEVERAL,
    Card,
    RealAddress,
    Truth,
)
from cytopost.training.synthetic.mail.writing import DPI, Stationery
from cytopost.types import Grey

_ENVELOPES = (9.5, 4.125), (6.5, 3.625), (6.5, 3.625), (7.25, 5.25), (7.5, 3.875)
_CARDS = (5.5, 3.5), (6, 4), (6, 4.25), (7, 5)
_MAILERS = (8.5, 5.5), (9, 4), (7, 5), (6, 4.25)

Kind = tuple[int, tuple[tuple[float, float], ...], Callable[[Card], None]]
"""How often it is chosen, its sizes, and what draws it."""

WITH_DESTINATION: dict[str, Kind] = {
    "envelope": (30, _ENVELOPES, mailing_faces.envelope),
    "postcard": (17, _CARDS, mailing_faces.postcard),
    "business reply": (9, (*_CARDS, (8.875, 3.875)), mailing_faces.business_reply),
    "presorted": (17, _MAILERS, mailing_faces.presorted),
    "to and from": (5, _ENVELOPES, mailing_faces.to_and_from),
    "block": (22, ((8, 6),), mailing_faces.block),
}
WITHOUT_DESTINATION: dict[str, Kind] = {
    "picture side": (13, _CARDS, other_faces.picture_side),
    "business card": (15, ((3.5, 2),), other_faces.business_card),
    "letter": (4, ((6.5, 7),), other_faces.letter),
    "back flap": (10, _ENVELOPES, other_faces.back_flap),
    "form side": (5, _CARDS, other_faces.form_side),
    "struck out": (13, _ENVELOPES, other_faces.struck_out),
    "sender only": (7, _ENVELOPES, partial(mailing_faces.envelope, role=None)),
    "from only": (3, _ENVELOPES, partial(mailing_faces.to_and_from, role=None)),
    "unaddressed card": (3, _CARDS, partial(mailing_faces.postcard, role=None)),
    "unaddressed mailer": (3, _MAILERS, partial(mailing_faces.presorted, role=None)),
    "foreign envelope": (9, _ENVELOPES, partial(mailing_faces.envelope, role=FOREIGN)),
    "foreign postcard": (5, _CARDS, partial(mailing_faces.postcard, role=FOREIGN)),
    "several pieces": (10, _ENVELOPES, mailing_faces.envelope),
}
CAPTURES = {
    "flush": capture.flush,
    "scanner": capture.on_scanner,
    "copier": capture.on_copier,
    "photograph": capture.photographed,
}


@dataclass(frozen=True, eq=False)
class SyntheticPage:
    """An image, and the addresses in it."""

    image: Grey
    kind: str
    capture: str
    truths: tuple[Truth, ...]

    @property
    def zip(self) -> str:
        """The destination's, or "" if there is none."""
        return next((each.zip for each in self.truths if each.role == DESTINATION), "")


def random_page(
    stationery: Stationery,
    rng: np.random.Generator,
    *,
    destination: bool,
    how: str | None = None,
    real: RealAddress | None = None,
) -> SyntheticPage:
    """A seed gives the same piece `how` ever it is captured; `real` is its destination's ink."""
    kinds = WITH_DESTINATION if destination else WITHOUT_DESTINATION
    kind = weighted(
        {name: each[0] for name, each in kinds.items() if not (real and name == "block")}, rng
    )
    _, sizes, draw = kinds[kind]
    cards = [
        Card(pick(sizes, rng), stationery, rng, real) for _ in range(1 + (kind == "several pieces"))
    ]
    for card in cards:
        draw(card)
    face, truths = _side_by_side(cards, rng)
    odds = (
        {"flush": 1}
        if kind == "block"
        else {"flush": 6, "scanner": 3, "copier": 8, "photograph": 3}
    )
    usual = weighted(odds, rng)
    image, matrix = CAPTURES[how or usual](face, rng)
    for _ in range(pick((0,) * (30 if kind == "block" else 7) + (1, 2, 3), rng)):
        matrix = np.array([[0, 1, 0], [-1, 0, image.shape[1]], [0, 0, 1]]) @ matrix
        image = np.rot90(image)
    truths = [
        each._replace(corners=cv2.perspectiveTransform(each.corners[None], matrix)[0])
        for each in truths
    ]
    return SyntheticPage(np.ascontiguousarray(image, np.uint8), kind, how or usual, tuple(truths))


def _side_by_side(cards: list[Card], rng: np.random.Generator) -> tuple[Grey, list[Truth]]:
    """In grey. Several cards lie one under the other, and then the page has no destination."""
    faces = [np.asarray(cv2.cvtColor(card.pixels, cv2.COLOR_RGB2GRAY), np.uint8) for card in cards]
    if len(cards) == 1:
        return faces[0], cards[0].truths
    gap = int(rng.uniform(0.1, 0.6) * DPI)
    shape = sum(len(face) + gap for face in faces) + gap, max(f.shape[1] for f in faces) + 2 * gap
    page, top, truths = np.full(shape, pick((25, 120, 250, 250), rng), np.uint8), gap, []
    for card, face in zip(cards, faces, strict=True):
        page[top : top + len(face), gap : gap + face.shape[1]] = face
        truths += [
            Truth(
                ONE_OF_SEVERAL if role == DESTINATION else role,
                code,
                corners + np.array([gap, top]),
            )
            for role, code, corners in card.truths
        ]
        top += len(face) + gap
    return page, truths
