"""A TIFF page's samples at their full depth, however they are ordered, tiled or predicted.

Pillow cuts deep colour to eight bits and lacks many layouts. So libtiff is told that the page is
plain 8-bit grey, as wide as a row has bytes, and only undoes the compression.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytopost.intake.causes import damaged, read_at
from cytopost.intake.grey import BAND_PIXELS, bands, copy_into
from cytopost.intake.tiff.directories import Tag, Tags
from cytopost.intake.tiff.layout import Compression, Layout, Photometric
from cytopost.intake.tiff.libtiff import decoded

DIFFERENCED = 2
_KINDS = {2: "i", 3: "f"}  # by sample format
_UNPREDICTED = (Compression.NONE, Compression.PACKBITS)


def read_samples(page: Layout) -> NDArray[Any]:
    """Rows x columns x samples."""
    dtype = np.dtype(f"{page.order}{_KINDS.get(page.tag(Tag.SAMPLE_FORMAT), 'u')}{page.bits // 8}")
    pixel_bytes = page.samples // page.planes * dtype.itemsize
    stored = np.empty((page.planes, page.height, page.width * pixel_bytes), np.uint8)
    is_plain = page.compression == Compression.NONE and not page.is_tiled
    per_plane = page.across * page.down
    for index, plane in enumerate(stored):
        blocks = page.blocks[index * per_plane : (index + 1) * per_plane]
        (_copy if is_plain else _decompress)(page, blocks, plane)
    planes = stored.view(dtype).reshape(page.planes, page.height, page.width, -1)
    if not dtype.isnative:
        planes = planes.byteswap(inplace=True).view(dtype.newbyteorder())
    if page.tag(Tag.PREDICTOR) == DIFFERENCED and page.compression not in _UNPREDICTED:
        for left in range(0, page.width, page.block_width):
            for rows in bands(page.block_width, page.height):
                steps = planes.view(f"u{dtype.itemsize}")[:, rows, left : left + page.block_width]
                np.cumsum(steps, axis=2, dtype=steps.dtype, out=steps)
    return np.asarray(planes[0] if page.planes == 1 else np.moveaxis(planes[..., 0], 0, 2))


def _copy(page: Layout, strips: list[tuple[int, int]], plane: NDArray[np.uint8]) -> None:
    row_bytes = plane.shape[1]
    for index, (offset, count) in enumerate(strips):
        strip = plane[index * page.block_height : (index + 1) * page.block_height]
        if count < strip.size:
            raise damaged("a strip is shorter than its rows")
        for rows in bands(row_bytes, len(strip)):
            data = read_at(page.stream, offset + rows.start * row_bytes, strip[rows].size)
            strip[rows] = np.frombuffer(data, np.uint8).reshape(-1, row_bytes)


def _decompress(page: Layout, blocks: list[tuple[int, int]], plane: NDArray[np.uint8]) -> None:
    row_bytes = plane.shape[1]
    step = max(1, 4 * BAND_PIXELS // (page.width * page.block_height))
    for first in range(0, page.down, step):
        band = plane[first * page.block_height : (first + step) * page.block_height]
        tags: Tags = {
            Tag.WIDTH: [row_bytes],
            Tag.HEIGHT: [len(band)],
            Tag.BITS: [8],
            Tag.COMPRESSION: [page.compression],
            Tag.PHOTOMETRIC: [Photometric.BLACK_IS_ZERO],
            Tag.FILL_ORDER: [page.tag(Tag.FILL_ORDER, 1)],
        }
        some = blocks[first * page.across : (first + step) * page.across]
        block_tags, data = blocks_for_libtiff(page, some, row_bytes // page.width)
        copy_into(band, decoded(tags | block_tags, data))


def blocks_for_libtiff(
    page: Layout, blocks: list[tuple[int, int]], widening: int = 1
) -> tuple[Tags, dict[int, list[bytes]]]:
    """The tags that describe `blocks`, and their bytes."""
    counts = [count for _, count in blocks]
    if not page.is_tiled:
        tags: Tags = {Tag.ROWS_PER_STRIP: [page.block_height], Tag.STRIP_BYTES: counts}
        return tags, {Tag.STRIP_OFFSETS: page.read(blocks)}
    tags = {
        Tag.TILE_WIDTH: [page.block_width * widening],
        Tag.TILE_HEIGHT: [page.block_height],
        Tag.TILE_BYTES: counts,
    }
    return tags, {Tag.TILE_OFFSETS: page.read(blocks)}
