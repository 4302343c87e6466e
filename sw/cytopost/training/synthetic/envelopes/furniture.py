"""What else is printed on a piece: barcodes, advertising, logos, borders and windows."""

import cv2
import numpy as np
from cv2.typing import MatLike

from cytopost.training.synthetic.envelopes import texts
from cytopost.training.synthetic.envelopes.lettering import display_font, printed
from cytopost.training.synthetic.envelopes.sheet import (
    BLACK,
    PRINTERS_INKS,
    WHITE,
    Rect,
    Sheet,
    scaled,
)
from cytopost.training.synthetic.lines.texts import pick

_BAR_DPI, _BAR_PITCH, _BAR_WIDTH, _BAR_HEIGHT = 440, 20, 9, 57
_BORDER = 0.14


def barcode(dpi: int, rng: np.random.Generator) -> MatLike:
    """Bars of two heights, as in POSTNET, or of four states; they encode nothing."""
    four_states, third = rng.random() < 0.6, _BAR_HEIGHT // 3
    count = 65 if four_states else pick((32, 52, 62), rng)
    cover = np.zeros((_BAR_HEIGHT, count * _BAR_PITCH), np.uint8)
    for x in range(0, cover.shape[1], _BAR_PITCH):
        top = pick((0, third) if four_states else (0, 34, 34), rng)
        bottom = _BAR_HEIGHT - third * (four_states and rng.random() < 0.5)
        cover[top:bottom, x : x + _BAR_WIDTH] = 255
    return scaled(cover, dpi / _BAR_DPI)


def add_foot_barcode(sheet: Sheet, rng: np.random.Generator) -> bool:
    cover = barcode(sheet.dpi, rng)
    left = sheet.width - sheet.size(cover)[0] - rng.uniform(0.3, 1)
    return sheet.ink_if_free(cover, BLACK, left, sheet.height - rng.uniform(0.3, 0.38))


def add_advert(sheet: Sheet, rng: np.random.Generator) -> bool:
    """At the lower left or along the top, as large as there is room for."""
    lines, font, colour = texts.advert(rng), display_font(rng), pick(PRINTERS_INKS, rng)
    cover = printed(lines, font, rng.uniform(0.1, 0.2) * sheet.dpi).cover
    if rng.random() < 0.25:  # white on a band of colour
        cover = 255 - np.pad(cover, sheet.px(0.08))
    left, foot, on_top = rng.uniform(0.25, 0.5), rng.uniform(0.25, 0.7), rng.random() < 0.3
    for scale in 1, 0.75, 0.55:
        smaller = scaled(cover, scale)
        width, height = sheet.size(smaller)
        places = [(left, sheet.height - foot - height), (0.45 * sheet.width - width / 2, 0.25)]
        if any(sheet.ink_if_free(smaller, colour, *at) for at in places[:: -1 if on_top else 1]):
            return True
    return False


def add_endorsement(sheet: Sheet, sender: Rect, rng: np.random.Generator) -> bool:
    height = rng.uniform(0.075, 0.12) * sheet.dpi
    cover = printed([texts.endorsement(rng)], display_font(rng), height).cover
    places = (
        (sender.left, sender.bottom + 0.25),
        (0.3, sheet.height - 0.6),
        (sender.right + 0.4, 0.3),
    )
    colour = pick(PRINTERS_INKS, rng)
    return any(sheet.ink_if_free(cover, colour, *places[n]) for n in rng.permutation(len(places)))


def logo(side: int, rng: np.random.Generator) -> MatLike:
    """A letter in a disc, diamond or square."""
    cover = np.zeros((160, 160), np.uint8)
    outline = cv2.ellipse2Poly((80, 80), (78, 78), pick((0, 45), rng), 0, 360, pick((6, 90), rng))
    cv2.fillPoly(cover, [np.array(outline)], (255,), cv2.LINE_AA)
    letter = printed([pick("BGHMNRW", rng)], display_font(rng), 56).cover
    top, left = (80 - length // 2 for length in letter.shape)
    cover[top : top + letter.shape[0], left : left + letter.shape[1]] -= letter.astype(np.uint8)
    return scaled(cover, side / len(cover))


def add_air_mail_border(sheet: Sheet) -> None:
    rim, (height, width) = sheet.px(_BORDER), sheet.pixels.shape[:2]
    strips = (0, 0, width, rim), (0, height - rim, width, height)
    sides = (0, rim, rim, height - rim), (width - rim, rim, width, height - rim)
    for left, top, right, bottom in *strips, *sides:
        stripe = np.add.outer(np.arange(top, bottom), np.arange(left, right)) // sheet.px(0.35) % 4
        for index, colour in (0, (200, 40, 50)), (2, (35, 65, 150)):
            cover = (stripe == index) * np.uint8(255)
            sheet.ink(cover, colour, left / sheet.dpi, top / sheet.dpi)


def add_window(sheet: Sheet, pane: Rect, rng: np.random.Generator) -> None:
    """The letter inside, seen through tinted film with a sheen, and the shadow of the cut edge."""
    cover = sheet.rounded(pane, rng.uniform(0.08, 0.2))
    tint = np.array(pick((WHITE, (232, 236, 240), (236, 232, 216), (222, 226, 226)), rng))
    sheen = 1 + 0.025 * cv2.resize(rng.normal(0, 1, (2, 7)), cover.shape[::-1])
    sheet.stick((sheen[..., None] * tint).clip(0, 255), cover, pane.left, pane.top)
    reach = max(1, sheet.px(rng.uniform(0.008, 0.03)))
    kernel = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1, 2 * reach + 1))
    edge = cover - cv2.erode(cover, kernel, borderValue=(0,))
    grey = int(rng.uniform(50, 190))
    sheet.ink(edge, (grey, grey, grey), pane.left, pane.top)
