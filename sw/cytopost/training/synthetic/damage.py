"""What mail, a scanner and the reader's own cuts do to a glyph."""

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from cytopost.training.synthetic import ink

DRAWN_HEIGHT = 44  # pixels to a digit's height before the scan
_TALLEST_STUB = 0.45  # a taller one would turn a 3 into an 8, or pass for a 1


def beside(left: ink.Points, right: ink.Points, gap: float, drop: float = 0) -> ink.Points:
    """`right`, lowered by `drop` and slid up to `left` until `gap` is left between their ink."""
    bands = 12
    right = right + np.array([0, drop])
    reach, start = np.full(bands, -np.inf), np.full(bands, np.inf)
    np.maximum.at(reach, np.clip((left[:, 1] * bands).astype(int), 0, bands - 1), left[:, 0])
    np.minimum.at(start, np.clip((right[:, 1] * bands).astype(int), 0, bands - 1), right[:, 0])
    shift = max(float((reach - start).max()), 0.5 * float(left[:, 0].max()))
    return np.asarray(right + np.array([shift + gap, 0]))


def with_stub(digit: ink.Points, neighbour: ink.Points, rng: np.random.Generator) -> ink.Points:
    """What a straight cut leaves of two touching digits: a stub gained, or a sliver lost."""
    mirror = np.array([rng.choice([-1.0, 1.0]), 1])
    digit, neighbour = ink.to_origin(digit * mirror), ink.to_origin(neighbour * mirror)
    neighbour = beside(digit, neighbour, rng.uniform(-0.1, 0.04), rng.normal(0, 0.08))
    cut = ink.width(digit) * rng.uniform(0.9, 1.05) + rng.uniform(0, 0.08)
    cut = min(cut, float(neighbour[:, 0].min()) + 0.3 * ink.width(neighbour))
    cut = max(cut, 0.85 * ink.width(digit))
    stub = neighbour[neighbour[:, 0] <= cut, 1]
    too_tall = len(stub) > 0 and np.ptp(stub) > _TALLEST_STUB
    both = digit if too_tall else ink.join(digit, neighbour)
    return ink.to_origin(ink.select(both, both[:, 0] <= cut) * mirror)


def with_tail(points: ink.Points, rng: np.random.Generator) -> ink.Points:
    """With the ligature that leads in from the left, or on to the next digit."""
    side = 1 if rng.random() < 0.65 else -1
    pull = np.array([side, rng.uniform(-1.2, 1.2)])
    start = points[np.argmax(points @ pull)]
    step = np.array([side, rng.normal(-0.25 * side, 0.3)]) * rng.uniform(0.06, 0.18)
    knots = [start, start + step + rng.normal(0, 0.02, 2), start + 2 * step]
    return ink.to_origin(ink.join(points, ink.curve(knots)))


def with_breaks(points: ink.Points, pen: float, rng: np.random.Generator) -> ink.Points:
    """With gaps where the pen skipped."""
    for _ in range(rng.integers(1, 4)):
        x, y = (points - points[rng.integers(len(points))]).T
        points = ink.select(points, np.hypot(x, y) > pen / 2 + rng.uniform(0.02, 0.07))
    return points


def with_rule(image: MatLike, rng: np.random.Generator) -> MatLike:
    """With the remains of a rule near the foot, or the gap where one was taken out."""
    height, width = image.shape
    row = int(height * rng.uniform(0.68, 0.9))
    band = image[row : row + rng.integers(2, 5)]
    kind = rng.random()
    if kind < 0.35:
        band[:] = 0
    elif kind < 0.45:
        band[:, 4:-4] = 255
    else:
        for _ in range(rng.integers(1, 4)):
            left = rng.integers(3, max(4, width - 6))
            band[:, left : left + rng.integers(3, max(4, width // 2))] = 255
    return image


def with_specks(image: MatLike, rng: np.random.Generator) -> MatLike:
    for _ in range(rng.integers(1, 4)):
        centre = int(rng.integers(image.shape[1])), int(rng.integers(image.shape[0]))
        cv2.circle(image, centre, int(rng.integers(1, 4)), (255,), -1)
    return image


def scan(image: MatLike, height: float, rng: np.random.Generator) -> NDArray[np.uint8]:
    """Scanned with `height` pixels to a digit, then enlarged and cut out, binary or grey."""
    scale = height / DRAWN_HEIGHT
    blurred = cv2.GaussianBlur(image, (0, 0), rng.uniform(0.3, 0.5) / scale)
    size = max(2, round(image.shape[1] * scale)), max(2, round(image.shape[0] * scale))
    small = cv2.resize(blurred, size).astype(np.float32)
    small /= max(1.0, float(small.max()))
    small *= 1 + rng.uniform(0, 0.16) * rng.standard_normal(small.shape, np.float32)
    small = np.clip((small - rng.uniform(0.35, 0.58)) * np.exp(rng.uniform(0.2, 1.8)) + 0.5, 0, 1)
    large = cv2.resize(small, (image.shape[1], image.shape[0]), interpolation=cv2.INTER_CUBIC)
    threshold = rng.uniform(0.35, 0.6)
    mask = large > threshold
    if rng.random() < 0.4:
        return np.asarray(mask * 255, np.uint8)
    # Grey must not give away that a glyph is a data set's own, and so a digit.
    floor = threshold * rng.uniform(0, 0.8)
    return np.asarray((np.minimum(large, 1) - floor) * mask * 255, np.uint8)
