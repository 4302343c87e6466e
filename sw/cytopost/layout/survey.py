"""A small, level picture of a page's ink, on which its layout is judged."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from cytopost.layout.paper import hull_of
from cytopost.types import Grey

MAX_PIXELS = 900_000
MAX_SIDE = 1500
WINDOW_SHARE, MIN_WINDOW = 1 / 56, 13
"""Of the longer side, and in pixels: wider than any stroke."""
TILE_SHARE = 1 / 48
"""Of the longer side; a tile holds a period of most patterns."""
BARE_PERCENTILE, INKED_PERCENTILE = 45, 95
"""Of the tiles, by their darkest pixel: one of bare paper, and one of ink."""
MIN_DARKNESS = 14
FAINT_SHARE = 0.17
"""Of the page's ink; what is fainter is a watermark or shows through."""
PATTERN_CLEARANCE = 1.25
MAX_FLOOR = 0.42
STROKE_SHARE = 0.35
"""Of the darkest ink nearby."""
BED_SHARE = 0.4
"""Of the paper's brightness; what is darker than this all over is the scanner's bed."""
MAX_SKEW_DEGREES = 19
MIN_SKEW_DEGREES = 0.75
SKEW_POINTS = 5000
SKEW_BINS = 350


@dataclass(frozen=True, eq=False)
class Survey:
    """Writing runs along its rows or its columns, either way up."""

    grey: Grey
    darkness: Grey
    """How much darker than the paper around it each pixel is, less the paper's own pattern."""
    ink: Grey
    """1 or 0."""
    to_page: NDArray[np.float64]
    """The 2x3 affine map from pixel corners here to pixel corners of the page."""
    page_size: tuple[float, float]
    """The page's width and height, in these pixels."""
    skew: float
    """Degrees clockwise by which the page's writing was off level."""


def survey(page: Grey) -> Survey:
    """Reduce `page`, find its ink, and turn it level."""
    grey = _reduced(page)
    side = max(MIN_WINDOW, int(WINDOW_SHARE * max(grey.shape))) | 1
    paper = cv2.morphologyEx(grey, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8))
    darkness = np.asarray(cv2.subtract(paper, grey), np.uint8)
    on_paper = paper > BED_SHARE * np.percentile(paper[::8, ::8], 90)
    darkness *= on_paper
    ink, grain = _ink(darkness, on_paper)
    darkness = np.maximum(darkness, grain) - np.uint8(grain)
    height, width = grey.shape
    to_page = np.array([[page.shape[1] / width, 0, 0], [0, page.shape[0] / height, 0]])
    skew = _skew(ink)
    if abs(skew) < MIN_SKEW_DEGREES:
        return Survey(grey, darkness, ink, to_page, (width, height), 0.0)

    cos, sin = math.cos(math.radians(skew)), math.sin(math.radians(skew))
    size = int(width * cos + height * abs(sin)) + 1, int(height * cos + width * abs(sin)) + 1
    turn = np.array([[cos, -sin], [sin, cos]])
    back = np.column_stack([turn, np.array([width, height]) / 2 - turn @ size / 2])

    def levelled(image: Grey, interpolation: int, border: int = cv2.BORDER_CONSTANT) -> Grey:
        flags = interpolation | cv2.WARP_INVERSE_MAP
        return np.asarray(cv2.warpAffine(image, back, size, None, flags, border), np.uint8)

    return Survey(
        levelled(grey, cv2.INTER_NEAREST, cv2.BORDER_REPLICATE),
        levelled(darkness, cv2.INTER_LINEAR),
        (levelled(ink * np.uint8(255), cv2.INTER_LINEAR) > 80).view(np.uint8),
        to_page[:, :2] @ back,
        (width, height),
        skew,
    )


def _reduced(page: Grey) -> Grey:
    """Halving is quick, and after it plain interpolation skips no stroke."""
    factor = min(math.sqrt(MAX_PIXELS / page.size), MAX_SIDE / max(page.shape))
    if factor >= 1:
        return page
    size = [max(1, round(side * factor)) for side in page.shape[::-1]]
    while factor <= 0.6 and min(page.shape) >= 2:
        even = page[: page.shape[0] & ~1, : page.shape[1] & ~1]
        half = cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        page, factor = np.asarray(half, np.uint8), 2 * factor
    return page if factor >= 1 else np.asarray(cv2.resize(page, size), np.uint8)


def _ink(darkness: Grey, on_paper: NDArray[np.bool_]) -> tuple[Grey, int]:
    """What is darker than the paper's pattern and not a stroke's blur, and the paper's grain."""
    tile = max(4, int(TILE_SHARE * max(darkness.shape)))
    peaks = cv2.dilate(darkness, np.ones((tile | 1,) * 2, np.uint8))
    grid = np.s_[:: tile // 2, :: tile // 2]
    # An empty bed around the piece would hide its pattern.
    written = peaks[grid] > peaks[grid].max() // 3
    if not written.any():
        return np.zeros_like(darkness), 0
    within = hull_of(written) & (on_paper[grid] | written)
    grain = int(np.median(darkness[grid][within]))
    bare, inked = np.percentile(peaks[grid][within], (BARE_PERCENTILE, INKED_PERCENTILE))
    # A cropped block may have no bare tile.
    floor = min(PATTERN_CLEARANCE * bare, grain + MAX_FLOOR * (inked - grain))
    floor = max(floor, grain + max(MIN_DARKNESS, FAINT_SHARE * (inked - grain)))
    levels = np.maximum(floor, grain + STROKE_SHARE * (np.arange(256) - grain))
    return (darkness > cv2.LUT(peaks, levels.astype(np.uint8))).view(np.uint8), grain


def _skew(ink: Grey) -> float:
    """The angle at which the ink's profiles, across and along, have the steepest steps."""
    places = np.flatnonzero(ink.view(np.bool_))
    if not len(places):
        return 0.0
    rows, columns = np.divmod(places[:: 1 + len(places) // SKEW_POINTS], ink.shape[1])
    # Without the dither, the pixel grid itself would make 0 the sharpest angle.
    count, pitch = np.arange(len(rows)), max(1.5, max(ink.shape) / SKEW_BINS)
    ys = ((rows + count * 0.618 % 1) / pitch).astype(np.float32)
    xs = ((columns + count * 0.755 % 1) / pitch).astype(np.float32)

    def sharpness(degrees: float) -> float:
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        total = 0.0
        for level in ys * cos - xs * sin, xs * cos + ys * sin:
            profile = np.bincount((level - level.min()).astype(np.intp))
            steps = np.convolve(profile, (1, 2, 1, -1, -2, -1))
            total += float(steps @ steps)
        return total

    coarse = max(sorted(range(-MAX_SKEW_DEGREES, MAX_SKEW_DEGREES + 1), key=abs), key=sharpness)
    return max((coarse + fine for fine in (0.0, -0.33, 0.33)), key=sharpness)
