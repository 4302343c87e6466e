"""Tells a negative from a positive."""

import math

import cv2
import numpy as np

from cytopost.records import Grey

SAMPLED_PIXELS = 60_000
WINDOW_SHARE, MIN_WINDOW = 1 / 12, 15
"""Of the longer side, and in samples: so wide that its median is paper."""
NOISE = 12
PAPER_STEP = 48
"""Grey levels. Near such a step lies the piece's edge, whose corners would count as ink."""


def is_negative(page: Grey) -> bool:
    """Whether the marks on the page are lighter than what surrounds them.

    A page and its negative always get opposite answers, unless it is blank.
    """
    step = max(1, round(math.sqrt(page.size / SAMPLED_PIXELS)))
    samples = np.ascontiguousarray(page[::step, ::step])  # averaging would fade thin strokes
    side = min(max(MIN_WINDOW, int(WINDOW_SHARE * max(samples.shape))), 127) | 1
    # Mirrored, since a repeated border would make paper of a dark edge.
    padded = cv2.copyMakeBorder(samples, *[side // 2] * 4, cv2.BORDER_REFLECT)
    inside = (slice(side // 2, -(side // 2)),) * 2
    paper = cv2.medianBlur(padded, side)[inside]
    even = cv2.morphologyEx(paper, cv2.MORPH_GRADIENT, np.ones((side // 2 | 1,) * 2)) < PAPER_STEP
    marks = samples.astype(np.int32) - paper
    votes = np.sign(marks) * np.maximum(np.abs(marks) - NOISE, 0) ** 2
    return (int(votes[even].sum(dtype=np.int64)) or int(votes.sum(dtype=np.int64))) > 0
