"""Finds rows of evenly spaced bars."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from cytopost import morphology
from cytopost.morphology import Image, closing, gradient, opening, rectangle
from cytopost.types import Grey, Mask

REDUCTIONS = (1, 3)
"""The program finds bars up to 12 pixels apart, so it also runs on a smaller copy."""
MIN_EDGE = 20
"""Grey levels by which the edge across a bar exceeds any edge along it."""
MAX_ROWS = 40
"""Of each direction and size; the longest are examined."""
MIN_PERIODICITY = 0.25
"""The share of a row's variation that has the bars' own frequency."""
MIN_BARS = 10
"""A row's periods, weighed by its periodicity; a word's stems seldom keep step for so long."""

# In pixels.
BAR_GAP, BAR_RUN, MIN_LENGTH = 5, 15, 40
MIN_PITCH, MAX_PITCH = 2.15, 13.0
_SPECTRUM = 4096


@dataclass(frozen=True, eq=False)
class BarRow:
    """A stretch of bars, which may be only part of a barcode."""

    centre: NDArray[np.float64]
    step: NDArray[np.float64]
    """Columns and rows from one bar to the next."""
    bars: float
    """As `MIN_BARS` counts them."""


def close_set_bars(darkness: Image) -> tuple[Image, Image]:
    """The array program: where edges stand close together along a row, and along a column."""
    across, down = gradient(darkness, rectangle(1, 3)), gradient(darkness, rectangle(3, 1))
    level = closing(across - down > MIN_EDGE, rectangle(1, BAR_GAP))
    upright = closing(down - across > MIN_EDGE, rectangle(BAR_GAP, 1))
    return opening(level, rectangle(1, BAR_RUN)), opening(upright, rectangle(BAR_RUN, 1))


def find_bar_rows(darkness: Grey, device: str) -> list[BarRow]:
    """The rows of bars in an image of bright ink, the most regular first."""
    rows = []
    for reduction in REDUCTIONS:
        height, width = (side // reduction for side in darkness.shape)
        if min(height, width) < BAR_GAP or max(height, width) < MIN_LENGTH:
            break
        whole = darkness[: height * reduction, : width * reduction]
        small = np.asarray(
            cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA), np.uint8
        )
        for mask in morphology.run(close_set_bars, small, device=device):
            for points in _long_components(mask):
                if row := _regular_row(small, points):
                    centre = (row.centre + 0.5) * reduction - 0.5
                    rows.append(BarRow(centre, row.step * reduction, row.bars))
    return sorted(rows, key=lambda row: -row.bars)


def _long_components(mask: Mask) -> Iterator[NDArray[np.float64]]:
    """The outlines of the longest components, as columns and rows."""
    outlines, _ = cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    for outline in sorted(outlines, key=len, reverse=True)[:MAX_ROWS]:
        if len(outline) >= 2 * MIN_LENGTH:
            yield np.asarray(outline[:, 0], np.float64)


def _regular_row(darkness: Grey, points: NDArray[np.float64]) -> BarRow | None:
    centre = points.mean(axis=0)
    (xx, xy), (_, yy) = (points - centre).T @ (points - centre)
    angle = np.arctan2(2 * xy, xx - yy) / 2
    along, across = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    reach = (points - centre) @ along
    length = min(int(np.ptp(reach)), _SPECTRUM)
    if length < MIN_LENGTH:
        return None
    start = centre + reach.min() * along - 2 * across
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    band = cv2.warpAffine(darkness, np.c_[along, across, start], (length, 5), flags=flags)
    profile = np.diff(band.mean(axis=0))  # the difference drops the slow swell of tall bars
    power = np.abs(np.fft.rfft(profile, _SPECTRUM)) ** 2
    lowest = int(_SPECTRUM / min(MAX_PITCH, length / MIN_BARS))
    frequencies = np.arange(lowest, int(_SPECTRUM / MIN_PITCH))
    # The difference also favours the overtones, which this undoes.
    best = frequencies[np.argmax(power[frequencies] / np.sin(np.pi * frequencies / _SPECTRUM) ** 2)]
    periodic = float(power[best : 2 * best + 1 : best].sum())
    periodicity = 2 * periodic / (length * float(profile @ profile) + 1)
    bars = periodicity * length * best / _SPECTRUM
    if periodicity < MIN_PERIODICITY or bars < MIN_BARS:
        return None
    return BarRow(centre, along * _SPECTRUM / best, float(bars))
