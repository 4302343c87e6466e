"""Cuts a block out of its page: upright, level, and free of its neighbours."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from cytopost.layout.blocks import Block
from cytopost.layout.layout import Layout, upright_map
from cytopost.layout.paper import local_median
from cytopost.types import Box, Grey, Mask, NormalisedImage

MARGIN_ASIDE, MARGIN_ABOVE = 1.6, 0.9
"""In heights of the writing."""
TEXT_HEIGHT = 40
"""Pixels; larger writing is reduced on the way, since the reader would reduce it anyway."""
MIN_REDUCTION = 1.3
SMALL_TEXT = 24
"""Smaller writing is enlarged as it is turned, since turning alone would blur it."""
MIN_TURN_DEGREES = 3.0
"""Less is left to the reader, which levels a block as it scales it."""
OWN_SHARE = 0.5
"""A mark with less of its box within the cut is a neighbour's."""
SURROUND_WIDTH = 0.6
"""In heights of the writing: wider than any stroke."""
SURROUND_SHADE = 20
PAPER_SAMPLES, PAPER_WINDOW = 24, 10
"""Across the block, and to each side of a sample."""


@dataclass(frozen=True, eq=False)
class Cutout:
    """A part of a page."""

    image: Grey
    to_page: NDArray[np.float64]
    """The 2x3 affine map from pixel corners here to pixel corners of the page."""
    page_shape: tuple[int, int]

    def placed(self, working: NormalisedImage) -> NormalisedImage:
        """A working image of this part, with its boxes on the whole page."""
        to_page = _chained(self.to_page, working.to_page)
        return replace(working, to_page=to_page, page_shape=self.page_shape)


def whole_page(page: Grey, rotation: int) -> Cutout:
    """All of it, turned clockwise by a multiple of 90 degrees."""
    return _upright(page, Box(0, 0, *page.shape[::-1]), rotation)


def cut_out(page: Grey, layout: Layout, block: Block) -> Cutout:
    """The block and a margin, from the page's own pixels."""
    aside, above = int(MARGIN_ASIDE * block.height), int(MARGIN_ABOVE * block.height)
    box = Box(*np.add(block.box, (-aside, -above, aside, above)).tolist())
    pitch = _pitch(layout.to_page)
    cutout = _upright(page, Box.holding(box.corners(layout.to_page), page.shape), layout.rotation)
    cutout = _reduced(cutout, block.height * pitch / TEXT_HEIGHT)
    if abs(layout.survey.skew) >= MIN_TURN_DEGREES:
        zoom = pitch / _pitch(cutout.to_page)
        zoom *= 2 if block.height * zoom < SMALL_TEXT else 1
        to_page = layout.to_page @ [(1 / zoom, 0, box.left), (0, 1 / zoom, box.top), (0, 0, 1)]
        size = max(1, round(box.width * zoom)), max(1, round(box.height * zoom))
        image = _mapped(cutout.image, cutout.to_page, to_page, size, cv2.INTER_CUBIC)
        cutout = replace(cutout, image=image, to_page=to_page)
    to_cutout = _chained(cv2.invertAffineTransform(cutout.to_page), layout.to_page)
    image = cutout.image
    paper = _paper(image, Box.holding(block.box.corners(to_cutout), image.shape))
    text = block.height * pitch / _pitch(cutout.to_page)
    unwanted = _neighbours(cutout, layout, block, box) | _surround(image, paper, text)
    return replace(cutout, image=np.where(unwanted, paper, image))


def _chained(outer: MatLike, inner: MatLike) -> NDArray[np.float64]:
    """The 2x3 map that applies `inner`, and then `outer`."""
    return np.asarray(outer @ np.vstack([inner, (0, 0, 1)]), np.float64)


def _pitch(to_page: NDArray[np.float64]) -> float:
    """Of one pixel, in the page's."""
    return math.sqrt(abs(np.linalg.det(to_page[:, :2])))


def _upright(page: Grey, box: Box, rotation: int) -> Cutout:
    image = np.ascontiguousarray(np.rot90(box.crop(page), -rotation // 90))
    return Cutout(image, upright_map(box, rotation), (page.shape[0], page.shape[1]))


def _reduced(cutout: Cutout, factor: float) -> Cutout:
    if factor < MIN_REDUCTION:
        return cutout
    size = [max(1, round(side / factor)) for side in cutout.image.shape[::-1]]
    image = np.asarray(cv2.resize(cutout.image, size, interpolation=cv2.INTER_AREA), np.uint8)
    to_page = cutout.to_page * (*np.divide(cutout.image.shape[::-1], size), 1)
    return replace(cutout, image=image, to_page=to_page)


def _mapped(
    image: Grey,
    image_to_page: NDArray[np.float64],
    to_page: NDArray[np.float64],
    size: tuple[int, int],
    interpolation: int,
) -> Grey:
    """`image` on the grid that `to_page` lays over the page."""
    to_image = _chained(cv2.invertAffineTransform(image_to_page), to_page)
    to_image[:, 2] += to_image[:, :2].sum(axis=1) / 2 - 0.5  # OpenCV counts from pixel centres
    flags = interpolation | cv2.WARP_INVERSE_MAP
    mapped = cv2.warpAffine(image, to_image, size, None, flags, cv2.BORDER_REPLICATE)
    return np.asarray(mapped, np.uint8)


def _neighbours(cutout: Cutout, layout: Layout, block: Block, box: Box) -> Mask:
    """Where the cut shows other blocks' marks, or those that lie mostly beyond `box`."""
    boxes = layout.boxes
    within = np.clip(boxes, box[:2] * 2, box[2:] * 2)
    inside = np.prod(within[:, 2:] - within[:, :2], axis=1)
    foreign = inside < OWN_SHARE * np.prod(boxes[:, 2:] - boxes[:, :2], axis=1)
    for row in (*layout.rows, *layout.barcodes):
        foreign[row.labels] = True
    own = np.zeros_like(foreign)
    for row in block.rows:
        own[row.labels] = True
    # A large mark that reaches into the block may hold some of its letters.
    core = np.clip(boxes[layout.marks.pictures], block.box[:2] * 2, block.box[2:] * 2)
    own[layout.marks.pictures] |= (core[:, 2] > core[:, 0]) & (core[:, 3] > core[:, 1])
    foreign[0] = False

    left, top = max(box.left, 0), max(box.top, 0)
    labels = layout.view(layout.marks.labels)[top : box.bottom, left : box.right]
    halo = np.ones((5, 5), np.uint8)
    cleared = cv2.dilate((foreign & ~own)[labels].view(np.uint8), halo)
    cleared[cv2.dilate(own[labels].view(np.uint8), halo[:3, :3]) > 0] = 0
    to_page = layout.to_page @ [(1, 0, left), (0, 1, top), (0, 0, 1)]
    size = cutout.image.shape[1], cutout.image.shape[0]
    marks = np.asarray(cleared, np.uint8)
    return _mapped(marks, to_page, cutout.to_page, size, cv2.INTER_NEAREST) > 0


def _surround(image: Grey, paper: Grey, text: float) -> Mask:
    """The bed, or the paper around a label: a strip of it at the cut's edge would pass for ink."""
    side = int(SURROUND_WIDTH * text) | 1
    shade = cv2.morphologyEx(image, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8))
    dark = np.pad(cv2.subtract(paper, shade) > SURROUND_SHADE, 1, constant_values=True)
    if not dark[1:-1, 1:-1].any():
        return dark[1:-1, 1:-1]
    flooded = cv2.floodFill(dark.astype(np.uint8), None, (0, 0), (2,))[1][1:-1, 1:-1] == 2
    return np.asarray(cv2.dilate(flooded.view(np.uint8), np.ones((5, 5))) > 0)


def _paper(image: Grey, written: Box) -> Grey:
    """The shade of the paper under the writing, as the light changes over it, carried outwards."""
    left, top, right, bottom = written
    inner = image[top:bottom, left:right]
    if not inner.size:
        return image
    step = max(1, min(inner.shape) // PAPER_SAMPLES)
    shade = local_median(inner[::step, ::step], 2 * PAPER_WINDOW + 1)
    margins = (top, image.shape[0] - bottom), (left, image.shape[1] - right)
    return np.asarray(np.pad(cv2.resize(shade, inner.shape[::-1]), margins, "edge"), np.uint8)
