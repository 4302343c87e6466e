"""Packs composed strips side by side, so that every step of training has one shape."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cytopost.recognition.alphabet import encode
from cytopost.recognition.strip import HEIGHT
from cytopost.training.lines.layers import DILATIONS, STRIDE
from cytopost.training.synthetic.lines.composer import LineComposer
from cytopost.types import Grey

WIDTH = 6144
_GAP = max(DILATIONS)  # steps; no layer reaches across it
_FULL = 120  # columns; with fewer to spare, a strip that fits is not worth waiting for


@dataclass(frozen=True)
class Batch:
    pixels: Grey
    starts: NDArray[np.int64]
    lengths: NDArray[np.int64]
    """Of each strip, in steps of the layers."""
    labels: list[list[int]]


def compose_batch(composer: LineComposer) -> Batch:
    pixels = np.zeros((HEIGHT, WIDTH), np.uint8)
    starts, lengths, labels = [], [], []
    step = 0
    while step * STRIDE < WIDTH - _FULL:
        strip, text = composer.compose()
        if step * STRIDE + strip.shape[1] > WIDTH:
            break
        pixels[:, step * STRIDE : step * STRIDE + strip.shape[1]] = strip
        starts.append(step)
        lengths.append(-(-strip.shape[1] // STRIDE))
        labels.append(encode(text))
        step += lengths[-1] + _GAP
    return Batch(pixels, np.array(starts), np.array(lengths), labels)
