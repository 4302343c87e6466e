"""Blank paper, in its colours and patterns."""

import cv2
import numpy as np
from cv2.typing import MatLike

from cytopost.training.synthetic.envelopes.sheet import Colour
from cytopost.training.synthetic.lines.paper import smooth_noise
from cytopost.training.synthetic.lines.texts import pick

_COLOURS: dict[str, tuple[Colour, ...]] = {
    "white": ((248, 248, 245), (242, 243, 246), (238, 237, 232)),
    "cream": ((246, 238, 214), (240, 230, 206)),
    "manila": ((232, 196, 124), (226, 178, 92), (236, 208, 150)),
    "kraft": ((188, 150, 104), (170, 134, 94)),
    "pastel": ((246, 204, 214), (198, 222, 242), (204, 232, 204), (248, 240, 168), (218, 202, 234)),
}
_TILE = 2.0  # fine patterns repeat at this size


def blank(
    shape: tuple[int, int], dpi: int, paper: str, pattern: str, rng: np.random.Generator
) -> MatLike:
    """An RGB image."""
    side = round(_TILE * dpi)
    rough = paper in ("manila", "kraft")
    grain = smooth_noise((side, side), max(1, dpi / 90), rng)
    loss = (0.02 if rough else 0.006) * (grain + 1)
    if rough or pattern == "fibres":
        loss = loss + _fibres(side, dpi, rng) * (0.3 if pattern == "fibres" else 0.12)
    if pattern in _WEAVES:
        rows, columns = (axis * (2 * np.pi / side) for axis in np.ogrid[:side, :side])
        loss = loss + _WEAVES[pattern](rows, columns, rng)
    colour = np.array(pick(_COLOURS[paper], rng)) + rng.normal(0, 2, 3)
    tint = (1.15, 1.05, 0.75) if pattern == "security" else (1, 1, 1)
    tile = (colour * (1 - loss[..., None] * tint)).clip(0, 255).astype(np.uint8)
    return tiled(tile, shape)


def tiled(tile: MatLike, shape: tuple[int, ...]) -> MatLike:
    below, beside = (max(0, shape[axis] - tile.shape[axis]) for axis in (0, 1))
    whole = cv2.copyMakeBorder(tile, 0, below, 0, beside, cv2.BORDER_WRAP)
    return np.ascontiguousarray(whole[: shape[0], : shape[1]])


def _fibres(side: int, dpi: int, rng: np.random.Generator) -> MatLike:
    cover = np.zeros((side, side), np.uint8)
    for _ in range(rng.integers(60, 220)):
        steps = rng.normal(0, 0.014, 2) + rng.normal(0, 0.008, (4, 2))
        path = (rng.uniform(0, side, 2) + steps.cumsum(axis=0) * dpi).astype(np.int32)
        level = rng.uniform(60, 255) * min(1, dpi / 200)
        cv2.polylines(cover, [path], False, (level,), max(1, dpi // 250), cv2.LINE_AA)
    return cover / np.float32(255)


def _security(rows: MatLike, columns: MatLike, rng: np.random.Generator) -> MatLike:
    """The tint inside, which shows through."""
    count = rng.integers(14, 34)
    if rng.random() < 0.5:
        waves = np.maximum(np.sin(count * (rows + columns)), np.sin(count * (rows - columns)))
    else:
        waves = np.sin(count * rows + 3 * np.sin(rng.integers(4, 12) * columns))
    return np.asarray(rng.uniform(0.06, 0.2) * waves.clip(0, 1) ** 3)


def _laid(rows: MatLike, columns: MatLike, rng: np.random.Generator) -> MatLike:
    wires = (1 + np.sin(rng.integers(24, 36) * rows)) / 2
    return np.asarray(rng.uniform(0.04, 0.1) * (wires + np.cos(columns) ** 400))


def _dots(rows: MatLike, columns: MatLike, rng: np.random.Generator) -> MatLike:
    count = rng.integers(4, 14)
    peaks = np.cos(count * rows) * np.cos(count * columns)
    return np.asarray(rng.uniform(0.08, 0.25) * ((peaks - rng.uniform(0.6, 0.85)) * 8).clip(0, 1))


_WEAVES = {"security": _security, "laid": _laid, "dots": _dots}
