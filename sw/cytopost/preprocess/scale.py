"""Measures a page, and resamples it level and to the working scale.

This is the only image work before the array programs, whose sizes assume that scale.
"""

import math

import cv2
import numpy as np

from cytopost.imaging.measures import edge_count
from cytopost.preprocess.combs import without_combs
from cytopost.types import Grey, Metrics, NormalisedImage

STROKE_WIDTH = 5.0
# The text height overrules the stroke width: a fine pen must not blow the image up, nor a
# marker shrink it.
TEXT_HEIGHTS = (32.0, 48.0)
MAX_WORKING_SIDE = 2048
MAX_WORKING_PIXELS = 1_500_000
MAX_MEASURED_PIXELS = 1_000_000
MAX_MEASURED_SIDE = 4096
MIN_CONTRAST = 24
MIN_TEXT_HEIGHT = 4
MARGIN = 2.0
"""In text heights: the paper kept around the ink."""
GRAIN_PERCENTILE = 60
"""Of the darkness; writing covers too little of a page to reach down to it."""
BLOCK_WINDOW, CROP_WINDOW = 1 / 8, 1 / 3
"""Of the page's shorter side: wider than any stroke."""
MAX_SKEW_DEGREES = 16.0
MAX_SKEW_POINTS = 6000
CHARACTER_STROKES = 2.5
"""A character is at least this many stroke widths tall."""
RULE_STROKES = 20
"""A straight run this many stroke widths long is no part of a character."""
FRINGE = 2.5
"""Stroke widths on each side of such a run."""


def to_working(page: Grey, *, cropped: bool = False) -> NormalisedImage | None:
    """Bring `page` to the working scale; None if it holds nothing like writing.

    A `cropped` number is too short to show its skew.
    """
    reduction = min(
        1.0, math.sqrt(MAX_MEASURED_PIXELS / page.size), MAX_MEASURED_SIDE / max(page.shape)
    )
    darkness = _darkness(_reduced(page, reduction), CROP_WINDOW if cropped else BLOCK_WINDOW)
    grain = int(np.percentile(darkness[::2, ::2], GRAIN_PERCENTILE))
    darkness = np.maximum(darkness, grain) - np.uint8(grain)
    level, ink = cv2.threshold(darkness, 0, 1, cv2.THRESH_OTSU)
    ink = np.asarray(ink, np.uint8)
    if not ink.any():
        return None
    contrast = int(np.percentile(darkness[darkness > level], 85))
    if contrast < MIN_CONTRAST:
        return None
    stroke = _stroke_width(ink)
    skew = 0.0 if cropped else _skew(_without_bars(ink, stroke))
    text = _text_height(ink, stroke, skew)
    if text < MIN_TEXT_HEIGHT:
        return None
    stroke, text = stroke / reduction, text / reduction

    # Empty margins would use up the working image's limits, and the array's time.
    inked = np.array(cv2.boundingRect(ink)) / reduction
    start = np.maximum(inked[:2] - MARGIN * text, 0)
    stop = np.minimum(inked[:2] + inked[2:] + MARGIN * text, page.shape[::-1])
    width, height = map(float, stop - start)

    cos, sin = math.cos(skew), math.sin(skew)
    level_width, level_height = width * cos + height * abs(sin), height * cos + width * abs(sin)
    scale = min(
        max(STROKE_WIDTH / stroke, TEXT_HEIGHTS[0] / text),
        TEXT_HEIGHTS[1] / text,
        MAX_WORKING_SIDE / max(level_width, level_height),
        math.sqrt(MAX_WORKING_PIXELS / (level_width * level_height)),
    )
    size = max(1, int(level_width * scale)), max(1, int(level_height * scale))
    turn = np.array([[cos, -sin], [sin, cos]]) / scale
    to_page = np.column_stack([turn, (start + stop) / 2 - turn @ size / 2])
    image = _resampled(page, to_page, size, scale)
    metrics = Metrics(stroke * scale, text * scale)
    return without_combs(NormalisedImage(image, metrics, contrast, to_page, page.shape, grain))


def _reduced(page: Grey, factor: float) -> Grey:
    if factor >= 1:
        return page
    size = [max(1, round(side * factor)) for side in page.shape[::-1]]
    return np.asarray(cv2.resize(page, size, interpolation=cv2.INTER_AREA), np.uint8)


def _resampled(page: Grey, to_page: np.ndarray, size: tuple[int, int], scale: float) -> Grey:
    source = _reduced(page, scale)  # interpolation alone would skip thin strokes
    to_source = to_page * (np.array(source.shape[::-1]) / page.shape[::-1])[:, None]
    to_source[:, 2] += to_source[:, :2].sum(axis=1) / 2 - 0.5  # OpenCV counts from pixel centres
    paper = float(np.median(source[::4, ::4]))
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return np.asarray(
        cv2.warpAffine(source, to_source, size, flags=flags, borderValue=(paper,)), np.uint8
    )


def _darkness(page: Grey, window_share: float) -> Grey:
    """A rough, quick normalisation, good enough to measure on."""
    side = max(15, int(min(page.shape) * window_share)) | 1
    window = np.ones((side, side), np.uint8)
    return np.asarray(cv2.morphologyEx(page, cv2.MORPH_BLACKHAT, window), np.uint8)


def _stroke_width(ink: Grey) -> float:
    """Twice the area over the outline, whose length follows from the edges that it crosses."""
    return max(1.0, 2 * int(np.count_nonzero(ink)) / max(1.0, edge_count(ink) * math.pi / 4))


def _without_bars(ink: Grey, stroke: float) -> Grey:
    """A level rule or the scan's ragged edge says nothing of the writing's angle."""
    run, fringe = np.ones((1, int(RULE_STROKES * stroke) | 1), np.uint8), int(FRINGE * stroke)
    bars = cv2.morphologyEx(ink, cv2.MORPH_OPEN, run)
    writing = ink > cv2.dilate(bars, np.ones((2 * fringe + 1, 1), np.uint8))
    return writing.view(np.uint8) if writing.any() else ink


def _skew(ink: Grey) -> float:
    """The angle, in radians and clockwise, along which the ink's profile is sharpest."""
    rows, columns = np.nonzero(ink)
    step = 1 + len(rows) // MAX_SKEW_POINTS
    # Without the dither, the pixel grid itself would make 0 the sharpest angle.
    dither = np.arange(len(rows[::step])) * 0.618 % 1
    ys, xs = rows[::step] + dither, columns[::step]
    bin_height = max(1.0, float(np.ptp(rows)) / 200)

    def sharpness(degrees: float) -> float:
        level = (ys - xs * math.tan(math.radians(degrees))) / bin_height
        profile = np.convolve(np.bincount((level - level.min()).astype(np.intp)), (1, 2, 1))
        return float(profile @ profile)

    coarse = max(sorted(np.arange(-MAX_SKEW_DEGREES, MAX_SKEW_DEGREES + 1), key=abs), key=sharpness)
    return math.radians(max(coarse + np.array([0, -0.2, 0.2, -0.4, 0.4, -0.6, 0.6]), key=sharpness))


def _text_height(ink: Grey, stroke: float, skew: float) -> float:
    """The height of the taller characters; specks and bars, being narrow, count for little."""
    height, width = ink.shape
    turn = cv2.getRotationMatrix2D((width / 2, height / 2), math.degrees(skew), 1)
    level = cv2.warpAffine(ink * np.uint8(255), turn, (width, height))
    run = int(RULE_STROKES * stroke) | 1
    writing = level > 100
    for shape in (1, run), (2 * run + 1, 1):
        rules = cv2.morphologyEx(level, cv2.MORPH_OPEN, np.ones(shape, np.uint8))
        writing &= rules < 30
    stats = cv2.connectedComponentsWithStats(writing.view(np.uint8))[2][1:]
    widths, heights = stats[:, cv2.CC_STAT_WIDTH], stats[:, cv2.CC_STAT_HEIGHT]
    tall = heights >= CHARACTER_STROKES * stroke
    if not tall.any():
        return 0.0
    order = np.argsort(heights[tall])
    weights = np.cumsum(np.minimum(widths, 2 * heights)[tall][order])
    return float(heights[tall][order][np.searchsorted(weights, 0.6 * weights[-1])])
