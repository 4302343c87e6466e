"""Brings a glyph of any size and slant to the network's square.

Trained models depend on every step here: a change needs a new model format version.
"""

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

SIDE = 28
_LONG_SIDE = 26
_SHEAR_SIDE = 52  # glyphs are sheared at this size, so that small ones do not blur
_MAX_SHEAR = 1.0  # 45 degrees
_ASPECT_POWER = 0.7  # evens out narrow and wide hands, yet a stem stays a stem
_INK_SHARE = 0.3  # of the brightest pixel; fainter ink does not widen the crop


def normalise(glyph: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Crop a glyph, stand it upright, and centre it in the digit network's square.

    Args:
        glyph: A 2-D `uint8` array of any size, with bright ink on 0.

    Returns:
        A `uint8` array of 28x28, which is all 0 if the glyph is blank.

    Example:
        >>> normalise(np.full((90, 6), 255, np.uint8)).shape
        (28, 28)
    """
    square = np.zeros((SIDE, SIDE), np.uint8)
    peak = int(glyph.max(initial=0))
    if peak == 0:
        return square
    ink = crop(cv2.convertScaleAbs(np.ascontiguousarray(glyph, np.uint8), alpha=255 / peak))
    ink = crop(upright(_fit(ink, _SHEAR_SIDE)))
    ink = _fit(ink, _LONG_SIDE, _ASPECT_POWER)
    height, width = ink.shape
    top, left = (SIDE - height) // 2, (SIDE - width) // 2
    square[top : top + height, left : left + width] = ink
    return square


def crop(ink: MatLike) -> MatLike:
    """To the box of its strong ink."""
    _, strong = cv2.threshold(ink, _INK_SHARE * float(ink.max()), 255, cv2.THRESH_BINARY)
    left, top, width, height = cv2.boundingRect(strong)
    return ink[top : top + height, left : left + width] if width else ink


def _fit(ink: MatLike, side: int, aspect_power: float = 1.0) -> MatLike:
    longest = max(ink.shape)
    height, width = (max(1, round(side * (n / longest) ** aspect_power)) for n in ink.shape)
    method = cv2.INTER_AREA if longest > 1.5 * side else cv2.INTER_LINEAR
    return cv2.resize(ink, (width, height), interpolation=method)


def upright(ink: MatLike, max_shear: float = _MAX_SHEAR) -> MatLike:
    """Sheared so that its principal axis is vertical."""
    moments = cv2.moments(ink)
    if moments["mu02"] < 1:
        return ink
    shear = max(-max_shear, min(max_shear, -moments["mu11"] / moments["mu02"]))
    height, width = ink.shape
    matrix = np.array([[1, shear, max(0, -shear * height)], [0, 1, 0]])
    return cv2.warpAffine(ink, matrix, (width + int(abs(shear) * height) + 1, height))
