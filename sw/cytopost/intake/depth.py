"""From samples of any depth to eight bits."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from cytopost.errors import InputError

# Scanners put 10, 12 or 14 bits in 16 and do not say so; masks and floats run from 0 to 1.
_USUAL_WHITES = tuple(2**bits - 1 for bits in (1, 8, 10, 12, 14, 16, 32))
# Resampling and sharpening push floats past their scale. So dim a page can only be of scale 1.
_BRIGHTEST_OF_UNIT_SCALE = 8
_OVERSHOOT = 1.5


def white_of(samples: NDArray[Any]) -> float:
    """The full scale that `samples` use: the least usual one that holds them all."""
    if samples.dtype == np.uint8:
        return 255
    brightest = float(samples.max())
    if samples.dtype.kind == "f":
        if not np.isfinite([brightest, samples.min()]).all():
            raise InputError("some pixels are not finite numbers")
        if brightest < _BRIGHTEST_OF_UNIT_SCALE:
            return 1
        if brightest <= _OVERSHOOT * 255:
            return 255
    # Dividing by a far too high scale would leave a black page.
    return next((white for white in _USUAL_WHITES if white // 256 <= brightest <= white), brightest)


def eight_bits(samples: NDArray[Any], white: float) -> NDArray[np.uint8]:
    if samples.dtype == np.uint8 and white == 255:
        return samples
    if samples.dtype == np.uint8:  # a table is far quicker than floats
        levels = np.minimum(np.arange(256) * (255 / white) + 0.5, 255).astype(np.uint8)
        return np.asarray(cv2.LUT(samples, levels), np.uint8).reshape(samples.shape)
    if samples.dtype.kind in "ui" and white in _USUAL_WHITES[1:]:
        # The top bits undo both ways of deepening a sample: shifting it and scaling it.
        top = samples >> (int(white).bit_length() - 8)
        return np.asarray(top if top.dtype.kind == "u" else np.maximum(top, 0), np.uint8)
    return np.asarray(np.clip(samples.astype(np.float32) * (255 / white) + 0.5, 0, 255), np.uint8)
