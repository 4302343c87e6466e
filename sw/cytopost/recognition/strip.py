"""Cuts a line of writing out of an image, straightened and at the size that the network knows.

Size is judged by how far the ink's rows spread about the line's middle. Unlike the height of
components, that means the same for digits, capitals, joined writing and broken strokes.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from cytopost.types import Component, Grey

HEIGHT = 32
SPREAD = 5.4
"""The standard deviation of the ink's rows in a strip; digits are then about 18 rows tall."""
MAX_WIDTH = 2048
SPREADS_A_HEIGHT = 3.3
_LEAST_SPREAD = 1.0  # pixels
_OUTLIER = 2.8  # spreads from the middle
_BEND_LENGTH = 2.5  # heights over which the middle is averaged
_STIFFNESS = 0.3  # of the densest ink; sparser ink hardly bends the middle
_LEVEL_LENGTH = 1.0  # heights; the slope of a shorter line is its characters' shape


@dataclass(frozen=True, eq=False)
class CentreLine:
    """Where a line runs, from column `left`: its middle row at each column, and its spread."""

    left: int
    middles: NDArray[np.float64]
    spread: float

    @property
    def right(self) -> int:
        return self.left + len(self.middles)

    @property
    def height(self) -> float:
        """Of its digits, roughly."""
        return SPREADS_A_HEIGHT * self.spread

    def middle_at(self, columns: NDArray[np.floating | np.integer]) -> NDArray[np.float64]:
        """Level beyond the ends."""
        return np.asarray(np.interp(columns, np.arange(self.left, self.right), self.middles))


@dataclass(frozen=True, eq=False)
class Strip:
    """Ink is bright. Its column x lies at `left + x * pitch` in the image."""

    pixels: Grey
    left: float
    pitch: float


def course_of(ink: Component) -> CentreLine:
    """The course of a line's ink; a second fit leaves out what strayed far from the first."""
    course = _fit(ink, ink.box.left, ink.box.right)
    near = np.abs(ink.rows - course.middle_at(ink.columns)) <= _OUTLIER * course.spread
    return _fit(ink.part(near), ink.box.left, ink.box.right)


def _fit(ink: Component, left: int, right: int) -> CentreLine:
    x, y = ink.columns - ink.columns.mean(), ink.rows - ink.rows.mean()
    off, across, along = y, (x * y).sum(), (x * x).sum()  # too little work for BLAS's threads
    for _ in range(2):  # a slope inflates the first measure of the height
        height = SPREADS_A_HEIGHT * max(float(off.std()), _LEAST_SPREAD)
        slope = float(across / (along + len(x) * (_LEVEL_LENGTH * height) ** 2))
        off = y - slope * x
    height = SPREADS_A_HEIGHT * max(float(off.std()), _LEAST_SPREAD)

    def smoothed(weights: NDArray[np.float64] | None) -> NDArray[np.float64]:
        sums = np.bincount(ink.columns - left, weights, right - left).astype(np.float64)[None]
        size = int(4 * _BEND_LENGTH * height) | 1, 1
        blurred = cv2.GaussianBlur(
            sums, size, _BEND_LENGTH * height, borderType=cv2.BORDER_CONSTANT
        )
        return np.asarray(blurred[0], np.float64)

    density = smoothed(None)
    bend = smoothed(off) / (density + _STIFFNESS * density.max())
    middles = ink.rows.mean() + slope * (np.arange(left, right) - ink.columns.mean()) + bend
    return CentreLine(
        left, middles, max(float((off - bend[ink.columns - left]).std()), _LEAST_SPREAD)
    )


def cut_strip(
    image: Grey,
    course: CentreLine,
    span: tuple[float, float] | None = None,
    zoom: float = 1,
    stretch: float = 1,
    height: int = HEIGHT,
) -> Strip:
    """The columns `span` of the line, by default all and a margin; only its end if too long."""
    left, right = span or (course.left - course.height / 2, course.right + course.height / 2)
    row_pitch = course.spread / SPREAD / zoom
    pitch = row_pitch / stretch
    width = min(max(1, round((right - left) / pitch)), MAX_WIDTH)
    left = right - width * pitch
    # Sampled finely and then averaged, so that no thin stroke is skipped.
    fineness = int(np.clip(round(row_pitch), 1, 8))
    columns = left + (np.arange(width * fineness) + 0.5) * pitch / fineness - 0.5
    rows = ((np.arange(height * fineness) + 0.5) / fineness - height / 2) * row_pitch
    map_y = (rows[:, None] + course.middle_at(columns)).astype(np.float32)
    map_x = np.broadcast_to(columns.astype(np.float32), map_y.shape)
    fine = cv2.remap(image, map_x, map_y, cv2.INTER_LINEAR)
    pixels = cv2.resize(fine, (width, height), interpolation=cv2.INTER_AREA)
    return Strip(np.asarray(pixels, np.uint8), left, pitch)
