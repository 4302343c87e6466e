"""The whole piece: its areas of interest, and the attempts to read them."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from cytopost.pipeline.trace import Attempt, Trace
from cytopost.review.explain.pictures import Picture, grey_picture
from cytopost.types import Area

PAGE_BYTES, PAGE_SIDE = 160_000, 1400
THUMBNAIL_BYTES, THUMBNAIL_SIDE = 5_000, 240
MAX_TAGS = 8
"""Patterned paper gives dozens of tiny areas, so only the largest and those read are numbered."""


@dataclass(frozen=True)
class Outline:
    """An area as it is drawn."""

    area: Area
    rank: int
    chosen: bool
    tagged: bool
    tag: tuple[float, float]
    """Where its rank is written, in per cent of the page: at the writing's top left, so that a
    place listed for several ways up has a corner for each."""
    up: int
    """Degrees clockwise from the page's up to the writing's."""


@dataclass(frozen=True)
class Tried:
    """An attempt as it is listed."""

    attempt: Attempt
    rank: int
    """Of its area."""
    thumbnail: Picture


@dataclass(frozen=True)
class Overview:
    """All that is shown of the whole piece."""

    picture: Picture
    outlines: list[Outline]
    attempts: list[Tried]


def overview(trace: Trace) -> Overview:
    """An area that was read but never ranked follows those that were."""
    areas = list(dict.fromkeys((*trace.areas, *(attempt.area for attempt in trace.attempts))))
    by_size = sorted(areas, key=lambda area: -cv2.contourArea(area.corners.astype(np.float32)))
    tagged = {*by_size[:MAX_TAGS], *(attempt.area for attempt in trace.attempts)}
    return Overview(
        grey_picture(trace.page, PAGE_BYTES, PAGE_SIDE),
        [_outline(area, rank, area in tagged, trace) for rank, area in enumerate(areas, 1)],
        [
            Tried(
                attempt,
                areas.index(attempt.area) + 1,
                grey_picture(attempt.working.image, THUMBNAIL_BYTES, THUMBNAIL_SIDE),
            )
            for attempt in trace.attempts
        ],
    )


def _outline(area: Area, rank: int, tagged: bool, trace: Trace) -> Outline:
    left, top = np.clip(100 * area.corners[0] / trace.page.shape[::-1], 0, 100).tolist()
    across, down = area.corners[1] - area.corners[0]
    chosen = trace.chosen is not None and trace.chosen.area is area
    up = round(math.degrees(math.atan2(down, across)))
    return Outline(area, rank, chosen, tagged, (left, top), up)
