"""A page's blocks of writing, for each way that it may be up."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from cytopost.areas.frame import find_frame
from cytopost.areas.marks import Marks, find_marks
from cytopost.areas.roles import Block, Judged, as_crop, judge
from cytopost.areas.rows import Row, count_lines, find_rows
from cytopost.areas.survey import Survey, survey
from cytopost.records import CROPPED, Area, Box, Grey, Indices

ROTATIONS = 0, 90, 180, 270
SOLID_PERCENTILE = 85
MIN_WRITING_LENGTH = 2.5
"""In its own heights; a shorter row, alone on the page, may be dust."""
DIVIDER_LENGTH, DIVIDER_PLACE = 0.5, (0.35, 0.68)
"""Of a postcard's height, and of its width."""
DIVIDER_WIDTH = 0.02


def survey_layouts(page: Grey) -> list["Layout"]:
    """One for each of `ROTATIONS`."""
    surveyed = survey(page)
    marks = find_marks(surveyed)
    return [Layout(surveyed, marks, rotation) for rotation in ROTATIONS]


@dataclass(frozen=True, eq=False)
class Layout:
    """The survey, turned clockwise by `rotation` degrees. Its boxes are in that view."""

    survey: Survey
    marks: Marks
    rotation: int

    def view(self, image: NDArray[np.generic]) -> NDArray[np.generic]:
        """One of the survey's images, this way up."""
        return np.rot90(image, -self.rotation // 90)

    @cached_property
    def to_page(self) -> NDArray[np.float64]:
        """The 2x3 affine map from pixel corners of this view to pixel corners of the page."""
        return self.survey.to_page @ self._to_survey

    @cached_property
    def boxes(self) -> Indices:
        """Of the marks, by label."""
        return self._turned(self.marks.boxes)

    @cached_property
    def rows(self) -> list[Row]:
        return find_rows(self.marks.characters, self.boxes, self.marks.areas)

    @cached_property
    def blocks(self) -> list[Judged]:
        """The likeliest destination first."""
        if not self.rows:
            return []
        if crop := as_crop(self.rows, self._frame):
            return [Judged(crop, CROPPED, 0.0)]
        return judge(self.rows, self._frame, self._divider())

    def area(self, judged: Judged) -> Area:
        """Where a block lies on the page."""
        left, top, right, bottom = judged.block.box
        corners = np.array([(left, top, 1), (right, top, 1), (right, bottom, 1), (left, bottom, 1)])
        return Area(corners @ self.to_page.T, self.rotation, judged.role, judged.score)

    def lines_below(self, block: Block, box: Box) -> int:
        """How many of the block's lines lie below the middle of `box`, which is on the page."""
        middle = (box.left + box.right) / 2, (box.top + box.bottom) / 2, 1
        _, level = cv2.invertAffineTransform(self.to_page) @ middle
        rows = [row for row in block.rows if row.length >= MIN_WRITING_LENGTH]
        return count_lines([row for row in rows if row.box.top > level])

    def picture(self, row: Row) -> Grey:
        """The row alone, its solid ink white on black."""
        place = np.s_[row.box.top : row.box.bottom, row.box.left : row.box.right]
        chosen = np.zeros(len(self.boxes), np.uint8)
        chosen[row.labels] = 1
        own = chosen[self.view(self.marks.labels)[place]]
        darkness = self.view(self.survey.darkness)[place] * cv2.dilate(own, np.ones((3, 3)))
        solid = max(1.0, float(np.percentile(darkness[own > 0], SOLID_PERCENTILE)))
        return np.asarray(cv2.convertScaleAbs(darkness, alpha=255 / solid), np.uint8)

    @cached_property
    def _frame(self) -> Box:
        writing = [row for row in self.rows if row.length >= MIN_WRITING_LENGTH] or self.rows
        boxes = self.marks.boxes[np.concatenate([row.labels for row in writing])]
        around = Box(*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())
        return Box(*self._turned(np.array([find_frame(self.survey, around)]))[0].tolist())

    def _divider(self) -> float | None:
        """The column of the one upright rule that parts a postcard's message from its address."""
        frame = self._frame
        first, last = (int(frame.left + share * frame.width) for share in DIVIDER_PLACE)
        middle = self.view(self.survey.ink)[max(frame.top, 0) : frame.bottom, max(first, 0) : last]
        if not middle.size:
            return None
        inked = cv2.dilate(np.ascontiguousarray(middle), np.ones((1, 3))).sum(axis=0)
        columns = np.flatnonzero(inked > DIVIDER_LENGTH * frame.height)
        alone = len(columns) and np.ptp(columns) < DIVIDER_WIDTH * frame.width
        return max(first, 0) + float(columns.mean()) if alone else None

    @cached_property
    def _to_survey(self) -> NDArray[np.float64]:
        height, width = self.survey.ink.shape
        maps = {
            0: [(1, 0, 0), (0, 1, 0)],
            90: [(0, 1, 0), (-1, 0, height)],
            180: [(-1, 0, width), (0, -1, height)],
            270: [(0, -1, width), (1, 0, 0)],
        }
        return np.array([*maps[self.rotation], (0, 0, 1)], np.float64)

    def _turned(self, boxes: Indices) -> Indices:
        """From the survey to this view."""
        back = np.linalg.inv(self._to_survey).round().astype(np.intp)
        corners = boxes.reshape(-1, 2, 2) @ back[:2, :2].T + back[:2, 2]
        return np.concatenate([corners.min(axis=1), corners.max(axis=1)], axis=1)
