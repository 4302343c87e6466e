"""Puts an address beyond reading."""

import cv2
import numpy as np
from cv2.typing import MatLike

from cytopost.training.synthetic import ink
from cytopost.training.synthetic.envelopes.lettering import Lettering
from cytopost.training.synthetic.lines.paper import smooth_noise


def smudged(address: Lettering, rng: np.random.Generator) -> MatLike:
    """As if the ink had run in the rain."""
    size = address.height
    run = cv2.GaussianBlur(address.cover.astype(np.float32), (0, 0), 0.7 * size, sigmaY=0.45 * size)
    run *= rng.uniform(120, 220) / run.max() * (1 + 0.25 * smooth_noise(run.shape, size, rng))
    for axis, length in enumerate(run.shape):
        from_edge = np.minimum(np.arange(length), np.arange(length)[::-1])
        run *= np.expand_dims((from_edge / (0.5 * size)).clip(0, 1), 1 - axis)
    return np.asarray(run.clip(0, 255), np.uint8)


def scribbled(address: Lettering, rng: np.random.Generator) -> MatLike:
    """Each line struck out, over and over."""
    cover, size = address.cover.copy(), address.height
    for baseline in address.baselines:
        band = address.cover[max(0, int(baseline - size)) : int(baseline) + 1]
        left, _, width, _ = cv2.boundingRect(band)
        for step in 0.16, 0.21, 0.3:
            x = np.arange(left - size / 2, left + width + size, step * size)
            y = baseline - size * np.resize((-0.2, 1.2), len(x))
            knots = np.array([x, y]).T + rng.normal(0, 0.16 * size, (len(x), 2))
            stroke = ink.curve(knots)[::4].astype(np.int32)
            cv2.polylines(cover, [stroke], False, (255,), max(1, round(0.11 * size)), cv2.LINE_AA)
    return cover
