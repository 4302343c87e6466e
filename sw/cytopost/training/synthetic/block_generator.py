"""Generates address blocks: one MNIST writer's digits and one font's letters, in one pen."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from cytopost.errors import InputError
from cytopost.training.datasets import Images
from cytopost.training.synthetic import damage, fonts, ink
from cytopost.training.synthetic.addresses import Address

_DRAWN_HEIGHT = 56  # pixels to a digit's height, before the scan
_LINE_PITCH = 1.9  # this and the other lengths are in digit heights
_MARGIN = 0.8
_RULE_WIDTH = 0.04
_BOLD = 0.16  # share of an image that is ink; past it, small loops are often filled
_HAIRLINE = 100  # the grey level of a font's thinnest strokes, which tracing must keep


@dataclass(frozen=True)
class Style:
    height: float = 24  # of a digit, in pixels
    pen: float = 0.1
    slant: float = 0.1  # lean to the right for each unit of height
    tilt: float = 0  # of the lines, in radians, clockwise
    spacing: float = 0.3  # between digits; they touch below the pen's width
    zip_on_own_line: bool = False
    ruled: bool = False
    shaded: bool = False  # grey, unevenly lit paper, in place of a near-bilevel scan

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Style":
        height = rng.uniform(14, 32)
        return cls(
            height=height,
            pen=max(rng.uniform(0.06, 0.14), 1.4 / height),
            slant=rng.normal(0.2, 0.22),
            tilt=rng.normal(0, 0.025),
            spacing=rng.uniform(0.1, 0.45),
            zip_on_own_line=bool(rng.random() < 0.25),
            ruled=bool(rng.random() < 0.35),
            shaded=bool(rng.random() < 0.25),
        )


class BlockGenerator:
    def __init__(self, digits: Images, faces: Sequence[fonts.Font]) -> None:
        digits = digits.where(digits.pixels.mean(axis=(1, 2)) < 255 * _BOLD)
        hands = (digits.where(digits.writers == writer) for writer in np.unique(digits.writers))
        self._hands = [hand for hand in hands if len(set(hand.labels)) == 10]
        if not self._hands:
            raise InputError("no writer in the data wrote all ten digits")
        self._faces = list(faces)

    def block(self, address: Address, style: Style, rng: np.random.Generator) -> NDArray[np.uint8]:
        """The address in dark ink on paper."""
        place = f"{address.city}, {address.state}"
        code = f"{address.zip}-{address.plus4}" if address.plus4 else address.zip
        last = [place, code] if style.zip_on_own_line else [f"{place}  {code}"]
        return self.page([address.addressee, address.street, *last], style, rng)

    def page(
        self, texts: Sequence[str], style: Style, rng: np.random.Generator
    ) -> NDArray[np.uint8]:
        """Any lines in dark ink on paper."""
        write = self.writer(style, rng)
        lines = []
        for row, text in enumerate(texts):
            indent = rng.uniform(0, 6 if text.replace("-", "").isdigit() else 0.6)
            line = ink.lean(write(text), style.slant)
            lines.append(line + np.array([indent, row * _LINE_PITCH]))
        writing = ink.lean(ink.join(*lines), 0, tilt=style.tilt)
        margin = round(_MARGIN * _DRAWN_HEIGHT)
        page = ink.draw(writing, style.pen, _DRAWN_HEIGHT, margin)
        if style.ruled:
            origin = margin - writing.min(axis=0) * _DRAWN_HEIGHT
            _rule(page, origin, len(lines), style, rng)
        return _scan(page, style, rng)

    def writer(self, style: Style, rng: np.random.Generator) -> Callable[[str], ink.Points]:
        """One writer, who makes upright centre lines of a text, with the baseline at y = 1."""
        hand = self._hands[rng.integers(len(self._hands))]
        face = self._faces[rng.integers(len(self._faces))]
        return lambda text: _line(text, hand, face, style, rng)


def _line(
    text: str, hand: Images, face: fonts.Font, style: Style, rng: np.random.Generator
) -> ink.Points:
    capital = fonts.draw(face, "H")[1]
    parts, x = [], 0.0
    for token in re.findall(r"\d+|[^\d ]+| ", text):
        if token == " ":
            x += rng.uniform(0.3, 0.55)
            continue
        if token.isdigit():
            part = _number(token, hand, style, rng)
        elif token == "-":
            part = ink.curve([(0, 0.55), (0.4, 0.52)])
        else:
            image, baseline = fonts.draw(face, token)
            part = ink.trace(np.minimum(image, _HAIRLINE), centre_line=True, unit=capital)
            part = ink.wobble(part + np.array([0, 1 - baseline / capital]), 0.02, rng)
        parts.append(part + np.array([x - part[:, 0].min(), 0]))
        x += ink.width(part) + 0.3
    return ink.join(*parts)


def _number(digits: str, hand: Images, style: Style, rng: np.random.Generator) -> ink.Points:
    parts: list[ink.Points] = []
    for digit in digits:
        image = hand.pixels[rng.choice(np.flatnonzero(hand.labels == int(digit)))]
        part = ink.trace(image, centre_line=True)
        part = ink.to_origin(ink.lean(part, -0.7 * ink.slant_of(part))) * rng.uniform(0.95, 1.15)
        if parts:
            gap = style.spacing * rng.uniform(0.6, 1.5)
            part = damage.beside(parts[-1], part, gap, rng.normal(0, 0.04))
        parts.append(part)
    return ink.join(*parts)


def _rule(
    page: MatLike, origin: ink.Points, lines: int, style: Style, rng: np.random.Generator
) -> None:
    depth = rng.uniform(0.98, 1.25)
    for row in range(lines):
        ends = np.array([[-2, 0], [page.shape[1] / _DRAWN_HEIGHT, 0]])
        ends[:, 1] = depth + row * _LINE_PITCH
        start, end = (ink.lean(ends, 0, tilt=style.tilt) * _DRAWN_HEIGHT + origin).astype(int)
        cv2.line(page, start.tolist(), end.tolist(), (255,), round(_RULE_WIDTH * _DRAWN_HEIGHT))


def _scan(page: MatLike, style: Style, rng: np.random.Generator) -> NDArray[np.uint8]:
    scale = style.height / _DRAWN_HEIGHT
    cover = cv2.resize(page, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) / 255
    cover = cover * rng.normal(1, 0.1, cover.shape)
    if style.shaded:
        light = cv2.resize(rng.uniform(170, 240, (2, 3)), cover.shape[::-1])
        grey = light * (1 - 0.75 * cover) + rng.normal(0, 2, cover.shape)
    else:
        cover[rng.random(cover.shape) < rng.uniform(0, 4e-4)] = 0.7  # specks
        grey = 255 * (0.5 - 1.6 * (cover - 0.42))
    return np.asarray(np.clip(grey, 0, 255), np.uint8)
