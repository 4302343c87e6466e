"""The marks on a survey that may be characters, and the edges of the piece."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from cytopost.areas.survey import Survey
from cytopost.records import Grey, Indices

RULE_SHARE, MIN_RULE = 0.085, 60
"""Of the longer side, and in pixels: a straight run this long is a rule or an edge."""
MIN_SIZE, MIN_AREA = 4, 6
MAX_MARKS = 4000
"""With more, only the largest are kept: the rest is noise."""
PICTURE_SHARE, PICTURE_SIZES = 0.17, 4.0
"""Of the shorter side, and in marks of the usual size: what exceeds both each way is no word."""
STRAND_SIZES, STRAND_FILL = 5.0, 2.2
"""A mark this long, with fewer strokes across it than this, is a wave or a broken rule."""
LETTER_GAP = 0.6
"""In marks of the usual size."""


@dataclass(frozen=True, eq=False)
class Marks:
    """Connected ink, without the rules."""

    labels: NDArray[np.int32]
    boxes: Indices
    """Left, top, right and bottom, by label."""
    areas: Indices
    characters: Indices
    """The labels of those that may be characters or words."""
    pictures: Indices
    """The labels of those too large for that."""
    level_odds: float
    """A score for the writing running along the rows, against along the columns."""


def find_marks(survey: Survey) -> Marks:
    """Label the ink, and sort out what cannot be writing."""
    ink = _unruled(survey.ink)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(ink)
    left, top, width, height, area = np.asarray(stats, np.intp).T
    longer, shorter = np.maximum(width, height), np.minimum(width, height)
    sizeable = np.flatnonzero((longer >= MIN_SIZE) & (area >= MIN_AREA))
    sizeable = sizeable[sizeable > 0]
    sizeable = sizeable[np.argsort(-area[sizeable], kind="stable")[:MAX_MARKS]]
    usual = weighted_median(np.sqrt(width * height)[sizeable], shorter[sizeable])
    large = shorter > max(PICTURE_SHARE * min(survey.page_size), PICTURE_SIZES * usual)
    strand = (longer > STRAND_SIZES * usual) & (longer > STRAND_SIZES * shorter)
    strand &= area < STRAND_FILL * longer * _stroke_width(ink)
    return Marks(
        np.asarray(labels, np.int32),
        np.column_stack([left, top, left + width, top + height]),
        area,
        sizeable[~(large | strand)[sizeable]],
        sizeable[large[sizeable]],
        _level_odds(ink, usual),
    )


def weighted_median(values: NDArray[np.number], weights: NDArray[np.number]) -> float:
    """0 if there are no values."""
    if not len(values):
        return 0.0
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(sums, sums[-1] / 2)])


def _unruled(ink: Grey) -> Grey:
    length = max(MIN_RULE, int(RULE_SHARE * max(ink.shape))) | 1
    rules = np.zeros_like(ink)
    for shape in (1, length), (length, 1):
        runs = cv2.erode(ink, np.ones(shape, np.uint8), borderValue=(0,))
        if runs.any():
            rules |= cv2.dilate(runs, np.ones((shape[0] + 2, shape[1] + 2), np.uint8))
    return (ink > rules).view(np.uint8)


def _stroke_width(ink: Grey) -> float:
    edges = np.count_nonzero(ink[1:] != ink[:-1]) + np.count_nonzero(ink[:, 1:] != ink[:, :-1])
    return 2.5 * int(np.count_nonzero(ink)) / max(1, int(edges))


def _level_odds(ink: Grey, usual: float) -> float:
    """Letters stand closer along a line than across it."""
    gap = max(3, int(LETTER_GAP * usual)) | 1
    inked = np.count_nonzero(ink)
    along, across = (
        np.count_nonzero(cv2.morphologyEx(ink, cv2.MORPH_CLOSE, np.ones(shape, np.uint8))) - inked
        for shape in ((1, gap), (gap, 1))
    )
    return float(np.log((max(along, 0) + 1) / (max(across, 0) + 1)))
