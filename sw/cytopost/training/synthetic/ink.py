"""Writing as a cloud of points, which is cheap to bend, cut, join and draw with any pen.

Points are (x, y) rows, y downwards, in units of a digit's height.
"""

from collections.abc import Sequence
from functools import cache

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray
from skimage.morphology import skeletonize

Points = NDArray[np.float64]
TRACE_HEIGHT = 64  # points to a digit's height; drawing at fewer pixels leaves no holes
_INK_LEVEL = 0.5
_CORE_LEVEL = 0.62  # a stricter level keeps small loops open
_CURVE_STEPS = 40


def trace(image: NDArray[np.uint8], *, centre_line: bool, unit: float | None = None) -> Points:
    """The bright ink of `image`, or its centre line; `unit` pixels (its height) become 1."""
    peak = float(image.max())
    if unit is None:
        unit = max(1, cv2.boundingRect((image > _INK_LEVEL * peak).view(np.uint8))[3])
    scale = TRACE_HEIGHT / unit
    large = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC)
    mask = large >= (_CORE_LEVEL if centre_line else _INK_LEVEL) * float(large.max())
    rows, columns = np.nonzero(skeletonize(mask) if centre_line else mask)
    return _points(columns, rows) / TRACE_HEIGHT


def _points(x: NDArray[np.number], y: NDArray[np.number]) -> Points:
    # Column-major, since nearly every step reduces or shifts one coordinate.
    return np.array([x, y], np.float64).T


def join(*parts: Points) -> Points:
    return np.concatenate([part.T for part in parts], axis=1).T


def select(points: Points, keep: NDArray[np.bool_]) -> Points:
    """The points marked in `keep`, or all of them if that would leave none."""
    return points.T.compress(keep, axis=1).T if keep.any() else points


def to_origin(points: Points) -> Points:
    return np.asarray(points - points.min(axis=0))


def width(points: Points) -> float:
    return float(points[:, 0].max() - points[:, 0].min())


def slant_of(points: Points) -> float:
    """How far the ink leans to the right for each unit of height."""
    x, y = (points - points.mean(axis=0)).T
    return float(np.clip(-(x * y).sum() / ((y * y).sum() + 1e-9), -1, 1))


def lean(points: Points, slant: float, stretch: float = 1.0, tilt: float = 0.0) -> Points:
    """Widened by `stretch`, leant right by `slant`, then turned clockwise by `tilt` radians."""
    y = points[:, 1]
    x = points[:, 0] * stretch - slant * y
    cosine, sine = np.cos(tilt), np.sin(tilt)
    return _points(x * cosine - y * sine, x * sine + y * cosine)


def wobble(points: Points, amount: float, rng: np.random.Generator) -> Points:
    """Bent by a smooth random field, `amount` high."""
    x, y = points.T
    a, b, c, d, push_x, push_y = rng.normal(0, 1, 6)
    phase_x, phase_y = rng.uniform(0, 2 * np.pi, 2)
    return _points(
        x + amount * push_x * np.sin(3 * a * x + 4 * b * y + phase_x),
        y + amount * push_y * np.sin(3 * c * x + 3 * d * y + phase_y),
    )


def curve(knots: Sequence[Sequence[float] | Points] | Points) -> Points:
    """A smooth stroke through the knots (Catmull-Rom); a doubled knot makes a corner."""
    padded = np.array([knots[0], *knots, knots[-1]], np.float64)
    spans = np.stack([padded[:-3], padded[1:-2], padded[2:-1], padded[3:]], axis=1)
    return np.asfortranarray((_spline_basis() @ spans).reshape(-1, 2))


@cache
def _spline_basis() -> NDArray[np.float64]:
    powers = np.linspace(0, 1, _CURVE_STEPS)[:, None] ** np.arange(4)
    weights = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
    return np.asarray(powers @ weights)


def draw(points: Points, pen: float, height: int, margin: int = 6) -> MatLike:
    """Bright ink, `height` pixels to the unit, each point a dot `pen` units wide."""
    diameter = max(1, round(pen * height))
    margin += diameter // 2
    x, y = (to_origin(points) * height + margin).astype(np.intp).T
    image = np.zeros((y.max() + margin + 1, x.max() + margin + 1), np.uint8)
    image[y, x] = 255
    return cv2.dilate(image, _nib(diameter))


@cache
def _nib(diameter: int) -> NDArray[np.uint8]:
    offsets = np.arange(diameter) - (diameter - 1) / 2
    return np.asarray(np.hypot(offsets[:, None], offsets) <= diameter / 2, np.uint8)
