"""The marks on a survey that may be characters, and the edges of the piece."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from cytopost.imaging.measures import edge_count, weighted_median
from cytopost.layout.survey import Survey
from cytopost.types import Grey, Indices

RULE_SHARE, RULE_STROKES, MIN_RULE = 0.085, 24, 60
"""Of the longer side, in strokes, and in pixels: a straight run this long is a rule."""
MIN_SIZE, MIN_AREA = 4, 6
MAX_MARKS = 4000
"""With more, only the largest are kept: the rest is noise."""
PICTURE_SHARE, PICTURE_SIZES = 0.17, 4.0
"""Of the shorter side, and in marks of the usual size: what exceeds both each way is no word."""
STRAND_SIZES = 5.0
STEM_STROKES, MIN_STEMS = 2.2, 5
"""A long, slim mark with so few columns of so much ink is a wave or a broken rule."""
CURVE_SHARE, CURVE_SIZES, CURVE_FILL = 0.035, 3.0, 1.9
"""One stroke, around a box that exceeds both sizes, is the edge of a window or a postmark."""
OPEN_FILL, ROUND = 0.3, 1.2
SOLID_FILL, SOLID_STROKES = 0.55, 7.0
"""A mark that fills its box, and is this many strokes wide each way, is a logo or a panel."""
PATCH_CELL = 1 / 80
"""Of the longer side."""
PATCH_CELLS, PATCH_WINDOW = 5, 19
"""A stamp is at least so many cells each way, and one way at most so many."""
PATCH_SHADE = 20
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
    doubtful: Indices
    """Of those that are writing only if they suit their neighbours."""
    pictures: Indices
    """Of rings, and of those too large for writing."""
    patches: Indices
    """The boxes of whatever is dark or dense all over, as a stamp is."""
    level_odds: float
    """A score for the writing running along the rows, against along the columns."""


def find_marks(survey: Survey) -> Marks:
    """Label the ink, and sort out what cannot be writing."""
    stroke = _stroke_width(survey.ink)
    ink = _unruled(survey.ink, stroke)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(ink)
    left, top, width, height, area = np.asarray(stats, np.intp).T
    longer, shorter = np.maximum(width, height), np.minimum(width, height)
    sizeable = np.flatnonzero((longer >= MIN_SIZE) & (area >= MIN_AREA))
    sizeable = sizeable[sizeable > 0]
    sizeable = sizeable[np.argsort(-area[sizeable], kind="stable")[:MAX_MARKS]]
    usual = weighted_median(np.sqrt(width * height)[sizeable], shorter[sizeable])
    large = shorter > max(PICTURE_SHARE * min(survey.page_size), PICTURE_SIZES * usual)
    boxes = np.column_stack([left, top, left + width, top + height])
    outsize = longer > max(CURVE_SHARE * max(survey.page_size), CURVE_SIZES * usual)
    curve = outsize & (area < CURVE_FILL * stroke * (width + height)) & (shorter > usual / 2)
    curve &= area < OPEN_FILL * width * height
    ring = curve & (longer < ROUND * shorter) & (shorter > PICTURE_SIZES * usual)
    slim = (longer > STRAND_SIZES * usual) & (longer > STRAND_SIZES * shorter)
    solid = (area > SOLID_FILL * width * height) & (shorter > SOLID_STROKES * stroke)
    unlike_writing = large | curve | solid
    for label in sizeable[slim[sizeable]]:
        x0, y0, x1, y1 = boxes[label]
        across = (labels[y0:y1, x0:x1] == label).sum(axis=int(height[label] > width[label]))
        unlike_writing[label] |= np.count_nonzero(across > STEM_STROKES * stroke) < MIN_STEMS
    return Marks(
        np.asarray(labels, np.int32),
        boxes,
        area,
        sizeable[~unlike_writing[sizeable]],
        sizeable[(unlike_writing & ~large)[sizeable]],
        sizeable[(large | ring)[sizeable]],
        _patches(survey),
        _level_odds(ink, usual),
    )


def _unruled(ink: Grey, stroke: float) -> Grey:
    length = max(MIN_RULE, int(RULE_SHARE * max(ink.shape)), int(RULE_STROKES * stroke)) | 1
    upright = long_runs(np.asarray(cv2.transpose(ink), np.uint8), length)
    rules = cv2.bitwise_or(long_runs(ink, length), cv2.transpose(upright))
    return (ink > cv2.dilate(rules, np.ones((3, 3)))).view(np.uint8)


def long_runs(ink: Grey, length: int) -> Grey:
    """The level runs of at least `length`, which is odd."""
    runs = np.zeros_like(ink)
    rows = np.flatnonzero(cv2.reduce(ink, 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S) >= length)
    if len(rows):
        bar = np.ones((1, length), np.uint8)
        runs[rows] = cv2.dilate(cv2.erode(ink[rows], bar, borderValue=(0,)), bar)
    return runs


def _patches(survey: Survey) -> Indices:
    cell = max(1, int(PATCH_CELL * max(survey.page_size)))
    height, width = (side // cell for side in survey.grey.shape)
    if min(height, width) < PATCH_CELLS:
        return np.zeros((0, 4), np.intp)
    whole = survey.grey[: height * cell, : width * cell]
    shade = cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
    dark = cv2.morphologyEx(shade, cv2.MORPH_BLACKHAT, np.ones((PATCH_WINDOW,) * 2)) > PATCH_SHADE
    patches = cv2.morphologyEx(dark.view(np.uint8), cv2.MORPH_OPEN, np.ones((PATCH_CELLS,) * 2))
    stats = np.asarray(cv2.connectedComponentsWithStats(patches)[2][1:], np.intp)
    return cell * np.column_stack([stats[:, :2], stats[:, :2] + stats[:, 2:4]])


def _stroke_width(ink: Grey) -> float:
    return 2.5 * int(np.count_nonzero(ink)) / max(1, edge_count(ink))


def _level_odds(ink: Grey, usual: float) -> float:
    """Letters stand closer along a line than across it."""
    gap = max(3, int(LETTER_GAP * usual)) | 1
    inked = np.count_nonzero(ink)
    along, across = (
        np.count_nonzero(cv2.morphologyEx(ink, cv2.MORPH_CLOSE, np.ones(shape, np.uint8))) - inked
        for shape in ((1, gap), (gap, 1))
    )
    return float(np.log((along + 1) / (across + 1)))
