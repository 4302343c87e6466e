"""Barcodes drawn from reportlab's encoders, which share no code with ours."""

import cv2
import numpy as np
from reportlab.graphics.barcode.usps import POSTNET
from reportlab.graphics.barcode.usps4s import USPS_4State

_FINE_DPI = 880
_PITCH, _WIDTH = 40, 17
_EXTENTS = {
    "|": (0, 110),
    ".": (66, 110),
    "F": (0, 126),
    "A": (0, 84),
    "D": (42, 126),
    "T": (42, 84),
}


def postnet_bars(digits):
    code = POSTNET(digits)
    code.validate()
    code.encode()
    return code.decompose()


def intelligent_mail_bars(routing, tracking="00270123456200800001"):
    return USPS_4State(tracking, routing).barcodes


def drawn(bars, dpi, degrees=0.0, margin=0.4):
    """Dark bars on white, with `margin` inches of paper around them."""
    fine = np.full((126, len(bars) * _PITCH), 255, np.uint8)
    for place, bar in enumerate(bars):
        fine[slice(*_EXTENTS[bar]), place * _PITCH : place * _PITCH + _WIDTH] = 20
    height, width = fine.shape
    turn = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1)
    size = np.abs(turn[:, :2]) @ (width, height) + 2 * margin * _FINE_DPI
    turn[:, 2] += (size - (width, height)) / 2
    fine = cv2.warpAffine(fine, turn, size.astype(int), borderValue=255)
    scale = dpi / _FINE_DPI
    return cv2.resize(fine, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
