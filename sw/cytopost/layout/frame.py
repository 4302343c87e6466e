"""Where the piece lies on its page."""

import math

import cv2
import numpy as np

from cytopost.layout.survey import Survey
from cytopost.types import Box, Grey

STRIDE = 3
EDGE_STEP = 6
"""Grey levels between neighbouring samples."""
EDGE_LENGTH = 0.7
"""Of the writing's extent along it."""
MIN_EDGE = 0.3
"""Of the page's extent; a label's edge is shorter."""
LONE_EDGE = 0.5
"""Of the page's extent; beside less writing, an edge needs another at right angles to it."""


def find_frame(survey: Survey, writing: Box, page: Box) -> Box:
    """On each side, the outermost straight edge beyond the writing, or else the page's own."""
    small = np.ascontiguousarray(
        cv2.blur(survey.grey, (STRIDE, STRIDE))[::STRIDE, ::STRIDE], np.uint8
    )
    top, bottom = _edges(small, writing, page)
    left, right = _edges(np.ascontiguousarray(small.T), _transposed(writing), _transposed(page))
    frame = Box(left, top, right, bottom)
    if (left, right) == (page.left, page.right) and writing.width < LONE_EDGE * page.width:
        return page  # a rule above or below the writing
    if (top, bottom) == (page.top, page.bottom) and writing.height < LONE_EDGE * page.height:
        return page
    return frame


def _transposed(box: Box) -> Box:
    return Box(box.top, box.left, box.bottom, box.right)


def page_box(survey: Survey, writing: Box) -> Box:
    """A skewed piece whose edges do not show is taken to touch all four sides of its page."""
    width, height = survey.page_size
    cos, sin = math.cos(math.radians(survey.skew)), abs(math.sin(math.radians(survey.skew)))
    inner = np.array([width * cos - height * sin, height * cos - width * sin]) / (cos**2 - sin**2)
    size = inner if inner[0] >= writing.width and inner[1] >= writing.height else (width, height)
    middle = np.array(survey.ink.shape[::-1]) / 2
    corners = np.r_[middle - np.divide(size, 2), middle + np.divide(size, 2)]
    return Box.around([Box(*corners.astype(int).tolist()), writing])


def _edges(small: Grey, writing: Box, page: Box) -> tuple[int, int]:
    """The piece's top and bottom."""
    if len(small) < 3:
        return page.top, page.bottom
    steps = (cv2.absdiff(small[2:], small[:-2]) > EDGE_STEP).view(np.uint8)
    # An edge a little off level still counts whole, and a pattern's scattered steps do not.
    runs = cv2.morphologyEx(cv2.dilate(steps, np.ones((7, 1))), cv2.MORPH_OPEN, np.ones((1, 15)))
    lengths = STRIDE * np.count_nonzero(runs, axis=1)
    least = max(EDGE_LENGTH * writing.width, MIN_EDGE * page.width)
    edges = STRIDE * (np.flatnonzero(lengths >= least) + 1)
    above, below = edges[edges <= writing.top], edges[edges >= writing.bottom]
    return int(above[0]) if len(above) else page.top, int(below[-1]) if len(below) else page.bottom
