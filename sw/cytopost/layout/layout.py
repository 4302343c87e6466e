"""A page's blocks of writing, for each way that it may be up."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from cytopost.layout.blocks import Block, Judged
from cytopost.layout.face import Face
from cytopost.layout.frame import find_frame, page_box
from cytopost.layout.marks import Marks, find_marks, long_runs
from cytopost.layout.roles import in_senders_place, judge
from cytopost.layout.rows import (
    MIN_WRITING_LENGTH,
    Row,
    box_around,
    find_rows,
    in_keeping,
    is_barcode,
)
from cytopost.layout.survey import Survey, survey
from cytopost.types import Area, Box, Grey, Indices, Pixel

ROTATIONS = 0, 90, 180, 270
SOLID_PERCENTILE = 85
DIVIDER_LENGTH, DIVIDER_PLACE = 0.45, (0.35, 0.68)
"""Of a postcard's height, and of its width."""
DIVIDER_WIDTH = 0.03
DIVIDER_LEEWAY = 5, 13
"""Pixels of a break in it, and of its drift."""
MIN_BARCODE_LENGTH = 6.0


def survey_layouts(page: Grey) -> list["Layout"]:
    """One for each of `ROTATIONS`."""
    surveyed = survey(page)
    marks = find_marks(surveyed)
    return [Layout(surveyed, marks, rotation) for rotation in ROTATIONS]


def upright_map(box: Box, rotation: int) -> NDArray[np.float64]:
    """The 2x3 map to an image, from its part `box` turned clockwise by `rotation`."""
    left, top, right, bottom = box
    maps = {
        0: [(1, 0, left), (0, 1, top)],
        90: [(0, 1, left), (-1, 0, bottom)],
        180: [(-1, 0, right), (0, -1, bottom)],
        270: [(0, -1, right), (1, 0, top)],
    }
    return np.array(maps[rotation], np.float64)


@dataclass(frozen=True, eq=False)
class Layout:
    """The survey, turned clockwise by `rotation` degrees. Its boxes are in that view."""

    survey: Survey
    marks: Marks
    rotation: int

    def view(self, image: NDArray[Pixel]) -> NDArray[Pixel]:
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
        """Of writing, with no barcode."""
        return [row for row in self._parted_rows if row not in self.barcodes]

    @cached_property
    def barcodes(self) -> list[Row]:
        return [row for row in self._parted_rows if self.is_barcode(row)]

    def is_barcode(self, row: Row) -> bool:
        return row.length >= MIN_BARCODE_LENGTH and is_barcode(self._ink_of(row))

    @cached_property
    def blocks(self) -> list[Judged]:
        """The likeliest destination first."""
        if not self.rows:
            return []
        pictures = [Box(*box) for box in self.boxes[self.marks.pictures].tolist()]
        pictures += map(Box._make, self._turned(self.marks.patches).tolist())
        return judge(self.rows, pictures, *self._frames, self._divider)

    def area(self, judged: Judged) -> Area:
        """Where a block lies on the page."""
        corners = judged.block.box.corners(self.to_page)
        return Area(corners, self.rotation, judged.role, judged.score)

    def may_be_senders(self, block: Block, box: Box) -> bool:
        """Whether a ZIP that was read in `block`, at `box` on the page, may be the sender's."""
        corners = box.corners(cv2.invertAffineTransform(self.to_page).astype(np.float64))
        column, row = corners.mean(axis=0)
        return in_senders_place(column, row, block, Face(self._frames[0]))

    def picture(self, row: Row) -> Grey:
        """The row alone, its solid ink white on black."""
        own = self._ink_of(row)
        darkness = self._within(self.survey.darkness, row.box) * cv2.dilate(own, np.ones((3, 3)))
        solid = max(1.0, float(np.percentile(darkness[own > 0], SOLID_PERCENTILE)))
        return np.asarray(cv2.convertScaleAbs(darkness, alpha=255 / solid), np.uint8)

    def _within(self, image: NDArray[Pixel], box: Box) -> NDArray[Pixel]:
        return box.crop(self.view(image))

    def _ink_of(self, row: Row) -> Grey:
        chosen = np.zeros(len(self.boxes), np.uint8)
        chosen[row.labels] = 1
        return chosen[self._within(self.marks.labels, row.box)]

    @cached_property
    def _characters(self) -> Indices:
        sure = self.marks.characters
        return np.concatenate([sure, in_keeping(self.marks.doubtful, sure, self.boxes)])

    @cached_property
    def whole_rows(self) -> list[Row]:
        """As first found: barcodes too, and across any divider."""
        return find_rows(self._characters, self.boxes, self.marks.areas)

    @cached_property
    def _parted_rows(self) -> list[Row]:
        if self._divider is None:
            return self.whole_rows
        labels = self._characters
        left = self.boxes[labels, 0] + self.boxes[labels, 2] < 2 * self._divider
        sides = labels[left], labels[~left]
        return [row for side in sides for row in find_rows(side, self.boxes, self.marks.areas)]

    @cached_property
    def _frames(self) -> tuple[Box, Box]:
        """Of the piece, and of the page."""
        writing = [
            row for row in self.whole_rows if row.length >= MIN_WRITING_LENGTH
        ] or self.whole_rows
        boxes = self.marks.boxes[np.concatenate([row.labels for row in writing])]
        around = box_around(boxes)
        page = page_box(self.survey, around)
        frame, turned = self._turned(np.array([find_frame(self.survey, around, page), page]))
        return Box(*frame.tolist()), Box(*turned.tolist())

    @cached_property
    def _divider(self) -> float | None:
        """The column of the one upright rule that parts a postcard's message from its address."""
        if not self.whole_rows:
            return None
        frame = self._frames[0]
        first, last = (max(0, int(frame.left + share * frame.width)) for share in DIVIDER_PLACE)
        middle = self._within(self.survey.ink, Box(first, max(frame.top, 0), last, frame.bottom))
        if not middle.size:
            return None
        band = cv2.dilate(np.ascontiguousarray(middle), np.ones(DIVIDER_LEEWAY, np.uint8))
        length = int(DIVIDER_LENGTH * frame.height) | 1
        columns = np.flatnonzero(long_runs(np.ascontiguousarray(band.T), length).any(axis=1))
        alone = len(columns) and np.ptp(columns) < DIVIDER_WIDTH * frame.width
        return first + float(columns.mean()) if alone else None

    @cached_property
    def _to_survey(self) -> NDArray[np.float64]:
        return np.vstack(
            [upright_map(Box(0, 0, *self.survey.ink.shape[::-1]), self.rotation), (0, 0, 1)]
        )

    def _turned(self, boxes: Indices) -> Indices:
        """From the survey to this view."""
        back = np.linalg.inv(self._to_survey).round().astype(np.intp)
        corners = boxes.reshape(-1, 2, 2) @ back[:2, :2].T + back[:2, 2]
        return np.concatenate([corners.min(axis=1), corners.max(axis=1)], axis=1)
