"""Chains marks into rows of writing, and stacks rows into blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from cytopost.imaging.measures import weighted_median
from cytopost.types import Box, Grey, Indices

# In heights of the marks or rows concerned.
WORD_REACH = 0.9
CORE = 0.22
"""Marks are in one row if they overlap within this of their middles."""
LIKE_HEIGHT, LIKE_GAP = 2.2, 2.5
MIN_ROW_LENGTH = 1.3
MIN_WRITING_LENGTH = 2.5
"""A shorter row, on its own, may be dust."""
LINE_GAP = 2.1
ZIP_LENGTH, ZIP_GAP = 8.0, 3.0
"""A row this short may be a ZIP on a line of its own, and stand this far off."""
WORD_GAP = 4.5
SAME_TYPE, TAB = 1.25, 8.0
"""A printed label may set the state and ZIP this far from the city."""
INDENT = 2.0
"""A line may begin this far beyond the end of the one above."""
MAX_HEIGHT_RATIO = 3.2
SAME_LINE = 0.6
LEVEL_OVERLAP = 0.4

MIN_ROW_HEIGHT = 4
MAX_ROWS = 300
BAR_COLUMNS = 0.93
"""Of a barcode's inked columns, these cross one stroke only; of a line of writing, far fewer."""


@dataclass(frozen=True, eq=False)
class Row:
    """A line of writing, or the part of one between wide gaps."""

    labels: Indices
    box: Box
    height: float
    """Of its taller characters."""
    area: int

    @property
    def length(self) -> float:
        """In heights."""
        return self.box.width / self.height


def in_keeping(doubtful: Indices, sure: Indices, boxes: Indices) -> Indices:
    """Those of `doubtful` that stand beside a sure mark of like height, or beside such a one."""
    kept, beside = [sure[:0]], sure
    doubtful = doubtful[:MAX_ROWS]
    while len(beside) and len(doubtful):
        left, top, right, bottom = boxes[doubtful].T[:, :, None]
        other = boxes[beside].T
        height, other_height = bottom - top, other[3] - other[1]
        alike = (height < LIKE_HEIGHT * other_height) & (other_height < LIKE_HEIGHT * height)
        shared = np.minimum(bottom, other[3]) - np.maximum(top, other[1])
        gap = np.maximum(left, other[0]) - np.minimum(right, other[2])
        level = 2 * shared > np.minimum(height, other_height)
        suited = (alike & level & (gap < LIKE_GAP * height)).any(axis=1)
        beside, doubtful = doubtful[suited], doubtful[~suited]
        kept.append(beside)
    return np.concatenate(kept)


def find_rows(labels: Indices, boxes: Indices, areas: Indices) -> list[Row]:
    """The rows of the marks `labels`, the longest first; `boxes` and `areas` go by label."""
    if not len(labels):
        return []
    left, top, right, bottom = boxes[labels].T
    height = bottom - top
    reach, core = (WORD_REACH * height).astype(np.intp), CORE * height
    middle = (top + bottom) / 2
    # Painted on a canvas of half the size, since the marks are too many to compare in pairs.
    painted = np.column_stack([left - reach, middle - core, right + reach, middle + core])
    painted = np.maximum(painted // 2, 0).astype(np.intp)
    canvas = np.zeros(painted.max(axis=0)[:1:-1] + 1, np.uint8)
    for x0, y0, x1, y1 in painted.tolist():
        canvas[y0 : y1 + 1, x0 : x1 + 1] = 1
    owners = cv2.connectedComponents(canvas, connectivity=4)[1][painted[:, 1], painted[:, 0]]
    order = np.argsort(owners, kind="stable")
    groups = np.split(labels[order], np.flatnonzero(np.diff(owners[order])) + 1)
    rows = [row for group in groups if (row := _row(group, boxes[group], areas[group]))]
    return sorted(rows, key=lambda row: -row.box.width)[:MAX_ROWS]


def _row(labels: Indices, boxes: Indices, areas: Indices) -> Row | None:
    heights = boxes[:, 3] - boxes[:, 1]
    if heights.max() < MIN_ROW_HEIGHT:
        return None
    row = Row(labels, box_around(boxes), weighted_median(heights, areas), int(areas.sum()))
    return row if row.length >= MIN_ROW_LENGTH and row.height >= MIN_ROW_HEIGHT else None


def box_around(boxes: Indices) -> Box:
    """As `Box.around`, for an array of them."""
    return Box(*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())


def is_barcode(ink: Grey) -> bool:
    """Whether a row's ink is upright bars."""
    strokes = ink[0] + np.count_nonzero(ink[1:] > ink[:-1], axis=0)
    return bool(np.count_nonzero(strokes == 1) >= BAR_COLUMNS * np.count_nonzero(strokes))


def stack(rows: Sequence[Row], divider: float | None = None, leeway: float = 1) -> list[list[Row]]:
    """The rows in groups that belong together, each from the top; none spans the column `divider`.

    Gaps are judged generously: a line too many above the ZIP does no harm, and a line lost does.
    """
    if not rows:
        return []
    left, top, right, bottom = np.array([row.box for row in rows]).T
    heights = np.array([row.height for row in rows])
    smaller, larger = np.minimum.outer(heights, heights), np.maximum.outer(heights, heights)
    unit = leeway * (2 * smaller + larger) / 3
    aside = (np.maximum.outer(left, left) - np.minimum.outer(right, right)) / unit
    apart = (np.maximum.outer(top, top) - np.minimum.outer(bottom, bottom)) / unit
    level = apart < -LEVEL_OVERLAP * smaller / unit
    short = (right - left < ZIP_LENGTH * heights)[:, None] & np.greater.outer(top, top)
    own_line = (short | short.T) & (larger < LIKE_HEIGHT * smaller)
    linked = np.where(level, aside < WORD_GAP, (apart < LINE_GAP) & (aside < INDENT))
    linked |= level & (larger < SAME_TYPE * smaller) & (aside < TAB)
    linked |= own_line & (apart < ZIP_GAP) & (aside < ZIP_GAP)
    linked &= larger < MAX_HEIGHT_RATIO * smaller
    if divider is not None:
        side = (left + right) / 2 < divider
        linked &= np.equal.outer(side, side)
    owners = np.arange(len(rows))
    while (lowest := np.where(linked, owners, owners[:, None]).min(axis=1)).sum() < owners.sum():
        owners = lowest[lowest]
    groups = (
        [rows[index] for index in np.flatnonzero(owners == owner).tolist()] for owner in set(owners)
    )
    return [sorted(group, key=lambda row: row.box.middle[1]) for group in groups]


def usual_height(rows: Sequence[Row]) -> float:
    """Of most characters: a stamp makes a tall row, but not a long one."""
    return weighted_median(*np.array([(row.height, row.length) for row in rows]).T)


def count_lines(rows: Sequence[Row]) -> int:
    """Rows that stand side by side count as one."""
    count, foot = 0, -np.inf
    for row in sorted(rows, key=lambda row: row.box.middle[1]):
        middle = row.box.middle[1]
        if middle > foot:
            count, foot = count + 1, middle + SAME_LINE * row.height
    return count
