"""What a scanner, an office copier or a phone makes of a card.

Each gives the image, and the perspective map from the card's pixels to the image's.
"""

import cv2
import numpy as np
from cv2.typing import MatLike

from cytopost.training.synthetic.envelopes.lettering import printed, text_font
from cytopost.training.synthetic.envelopes.sheet import scaled, turning
from cytopost.training.synthetic.lines.paper import smooth_noise
from cytopost.training.synthetic.lines.texts import digits, pick
from cytopost.training.synthetic.mail.writing import DPI

MOST_SLANT = 35.0
"""Degrees by which a photograph is off square."""
MOST_SKEW = 16.0

Captured = tuple[MatLike, MatLike]


def flush(face: MatLike, rng: np.random.Generator) -> Captured:
    """Cropped to its edges, in grey or in black and white."""
    image = _bilevel(face, rng) if rng.random() < 0.35 else _grainy(face, rng)
    return _reduced(image, np.eye(3), pick((90, 100, 120, 150), rng))


def askew(face: MatLike, rng: np.random.Generator) -> Captured:
    """Cut from a page on which the writing slopes."""
    turn, size = turning(face.shape[1], face.shape[0], rng.uniform(-MOST_SKEW, MOST_SKEW))
    paper = float(np.percentile(face[::8, ::8], 80))
    image, matrix = flush(cv2.warpAffine(face, turn, size, borderValue=(paper,)), rng)
    return image, matrix @ np.vstack([turn, (0, 0, 1)])


def on_scanner(face: MatLike, rng: np.random.Generator) -> Captured:
    """Askew on a white, grey or black bed."""
    turn, size = turning(face.shape[1], face.shape[0], rng.normal(0, 4))
    before, after = rng.uniform(0.05, 1.2, (2, 2)) * DPI
    matrix = np.vstack([turn, (0, 0, 1)])
    matrix[:2, 2] += before
    bed = pick((rng.uniform(10, 50), rng.uniform(90, 170), 250), rng)
    size = (before + size + after).astype(int).tolist()
    image = cv2.warpAffine(face, matrix[:2], size, borderValue=(bed,))
    return _reduced(_grainy(image, rng), matrix, pick((100, 120, 150), rng))


def on_copier(face: MatLike, rng: np.random.Generator) -> Captured:
    """Somewhere on a letter page, in black and white, with streaks and an archive number."""
    height, width = face.shape
    size = np.array([8.5, 11]) * DPI
    size = np.maximum(size[::-1] if width > size[0] else size, (width, height)).astype(int)
    corner = (size - (width, height)) * [pick((0, 1, rng.random()), rng) for _ in range(2)]
    turn = cv2.getRotationMatrix2D((width / 2, height / 2), rng.normal(0, 1), 1)
    turn[:, 2] += corner

    page = np.full(size[::-1], 255, np.uint8)
    for _ in range(pick((0, 1, 2, 3), rng)):  # the lamp's streaks on the lid
        rows = (np.arange(size[1]) - rng.uniform(0, size[1])) / rng.uniform(25, 130)
        depth = pick((60, 80, 110, 260), rng) * np.exp(-(rows**2))
        page = cv2.subtract(
            page, np.repeat(depth.clip(0, 255).astype(np.uint8)[:, None], size[0], 1)
        )
    face = cv2.multiply(face, np.full_like(face, 255), scale=1 / np.percentile(face[::8], 80))
    for edge in face[:2], face[-2:], face[:, :2], face[:, -2:]:
        edge[:] = edge * pick((1, 1, 0.6, 0.1), rng)
    cv2.warpAffine(face, turn, size.tolist(), page, borderMode=cv2.BORDER_TRANSPARENT)
    for edge in page[:8], page[-8:], page[:, :8], page[:, -8:]:
        edge[:] = edge * (rng.random() < 0.7)

    number = f"{digits(5, rng)} {digits(4, rng)}" if rng.random() < 0.7 else digits(10, rng)
    stamp = np.rot90(printed([number], text_font(rng), 0.12 * DPI).cover, pick((0, -1, -1, 1), rng))
    left, top = (size - stamp.shape[::-1] - rng.uniform(0.2, (0.8, 2.5)) * DPI).astype(int)
    under = page[top : top + stamp.shape[0], left : left + stamp.shape[1]]
    np.minimum(under, 255 - stamp, out=under)
    return _reduced(_bilevel(page, rng), np.vstack([turn, (0, 0, 1)]), rng.uniform(86, 100))


def photographed(face: MatLike, rng: np.random.Generator) -> Captured:
    """On a desk, in uneven light, up to `MOST_SLANT` off square."""
    height, width = face.shape
    corners = np.array([(0, 0), (width, 0), (width, height), (0, height)], np.float32)
    heading = rng.uniform(0, 2 * np.pi)
    slant = np.radians(rng.uniform(0, MOST_SLANT)) * np.array([np.cos(heading), np.sin(heading), 0])
    roll = np.array([0, 0, np.radians(rng.normal(0, 8))])
    rotation = cv2.Rodrigues(roll)[0] @ cv2.Rodrigues(slant)[0]
    distance = rng.uniform(1.3, 2.5) * max(width, height)
    points = np.c_[corners - corners.mean(axis=0), np.zeros(4)] @ rotation.T
    seen = points[:, :2] * distance / (distance + points[:, 2:])
    before, after = rng.uniform(0.03, pick((0.15, 0.15, 0.45), rng), (2, 2)) * max(width, height)
    seen += before - seen.min(axis=0)
    columns, rows = (seen.max(axis=0) + after).astype(int).tolist()
    matrix = cv2.getPerspectiveTransform(corners, seen.astype(np.float32))

    streaks = cv2.resize(smooth_noise((rows // 4, 12), 1.5, rng), (columns, rows))
    desk = (rng.uniform(35, 175) + rng.uniform(0, 22) * streaks).clip(0, 255).astype(np.uint8)
    cv2.warpPerspective(face, matrix, (columns, rows), desk, borderMode=cv2.BORDER_TRANSPARENT)
    light = (255 - rng.uniform(0, 80) * rng.random((2, 3))).astype(np.uint8)
    image = cv2.multiply(desk, cv2.resize(light, (columns, rows)), scale=1 / 255)
    return _grainy(image, rng), matrix


def _noise(shape: tuple[int, ...], strength: float, rng: np.random.Generator) -> MatLike:
    tile = (strength * rng.standard_normal((251, 257), np.float32)).astype(np.int16)
    return np.tile(tile, (shape[0] // 251 + 1, shape[1] // 257 + 1))[: shape[0], : shape[1]]


def _grainy(image: MatLike, rng: np.random.Generator) -> MatLike:
    soft = cv2.GaussianBlur(image, (0, 0), rng.uniform(0.3, 0.8))
    return cv2.add(soft, _noise(image.shape, rng.uniform(1, 5), rng), dtype=cv2.CV_8U)


def _bilevel(image: MatLike, rng: np.random.Generator) -> MatLike:
    level = np.percentile(image[::8, ::8], 80) * rng.uniform(0.6, 0.75)
    noisy = image + _noise(image.shape, rng.uniform(8, 20), rng)
    return np.asarray((noisy > level) * np.uint8(255))


def _reduced(image: MatLike, matrix: MatLike, dpi: float) -> Captured:
    scale = dpi / DPI
    return scaled(image, scale), np.diag([scale, scale, 1]) @ matrix
