"""From one TIFF page's samples to the grey that it shows."""

import numpy as np

from cytopost.intake.causes import read_at, size_of
from cytopost.intake.grey import grey_of_image, grey_of_samples
from cytopost.intake.tiff.directories import Tag
from cytopost.intake.tiff.layout import Compression, Layout, Photometric
from cytopost.intake.tiff.libtiff import decoded
from cytopost.intake.tiff.samples import DIFFERENCED, blocks_for_libtiff, read_samples
from cytopost.intake.view import squared, upright
from cytopost.types import Grey

_MODES: dict[int, str] = {
    Photometric.WHITE_IS_ZERO: "L",
    Photometric.BLACK_IS_ZERO: "L",
    Photometric.RGB: "RGB",
    Photometric.CMYK: "CMYK",
}
_ALPHAS = {1: "a", 2: "A"}  # premultiplied or not, by kind of extra sample
_BYTE_CODES = frozenset(Compression) - {Compression.GROUP3, Compression.OLD_JPEG}
_PASSED_ON = (
    Tag.WIDTH,
    Tag.HEIGHT,
    Tag.BITS,
    Tag.COMPRESSION,
    Tag.FILL_ORDER,
    Tag.SAMPLES,
    Tag.PLANAR,
    Tag.GROUP3_OPTIONS,
    Tag.GROUP4_OPTIONS,
    Tag.PREDICTOR,
    Tag.COLOUR_MAP,
    Tag.EXTRA_SAMPLES,
    Tag.SAMPLE_FORMAT,
    Tag.JPEG_TABLES,
    Tag.OLD_JPEG_PROCESS,
    Tag.OLD_JPEG_BYTES,
    Tag.OLD_JPEG_RESTARTS,
    Tag.YCBCR_WEIGHTS,
    Tag.YCBCR_SUBSAMPLING,
    Tag.YCBCR_RANGE,
)
_OLD_JPEG_TABLES = (Tag.OLD_JPEG_QUANTISERS, Tag.OLD_JPEG_DC_TABLES, Tag.OLD_JPEG_AC_TABLES)
_LONGEST_TABLE = 16 + 256
_TOP_OF_16_BITS = 0xF000


def decode_page(page: Layout) -> Grey:
    grey = _from_samples(page) if _suits_samples(page) else _from_pillow(page)
    return upright(squared(grey, page.repeats), page.tag(Tag.ORIENTATION))


def _suits_samples(page: Layout) -> bool:
    if page.compression not in _BYTE_CODES or page.photometric not in _MODES:
        return False
    if page.bits not in (8, 16, 32, 64) or page.tag(Tag.PREDICTOR) > DIFFERENCED:
        return False
    extra = page.samples - len(_MODES[page.photometric])
    # Pillow is right about these, and libtiff undoes their predictor faster.
    is_ordinary = page.bits == 8 and page.planes == 1 and not extra
    return extra >= 0 and not (is_ordinary and page.compression != Compression.NONE)


def _from_samples(page: Layout) -> Grey:
    samples, mode = read_samples(page), _MODES[page.photometric]
    if page.samples > len(mode) and mode != "CMYK":
        mode += _ALPHAS.get(page.tag(Tag.EXTRA_SAMPLES, 2), "")
    samples = samples[..., : len(mode)]
    if page.photometric != Photometric.WHITE_IS_ZERO:
        # Inks on a clean page are faint, which says nothing of their depth.
        is_deep_ink = mode == "CMYK" and page.bits == 16 and samples.max() >> 12
        return grey_of_samples(samples, mode, 0xFFFF if is_deep_ink else None)
    tones = samples[..., 0]
    # Twelve bits may have been inverted in sixteen, and then lie at the top.
    if tones.dtype.kind == "u" and (len(mode) > 1 or tones.min() >= _TOP_OF_16_BITS):
        np.invert(tones, out=tones)
        return grey_of_samples(samples, mode)
    return np.invert(grey_of_samples(samples[..., :1]))


def _from_pillow(page: Layout) -> Grey:
    tags, data = blocks_for_libtiff(page, page.blocks)
    tags |= {tag: page.tags[tag] for tag in _PASSED_ON if tag in page.tags}
    is_negative = page.photometric == Photometric.WHITE_IS_ZERO
    tags[Tag.PHOTOMETRIC] = [Photometric.BLACK_IS_ZERO if is_negative else page.photometric]
    if max(tags.get(Tag.COLOUR_MAP, [256])) < 256:  # old writers store eight bits
        tags[Tag.COLOUR_MAP] = [level * 257 for level in tags[Tag.COLOUR_MAP]]
    if page.compression == Compression.OLD_JPEG:
        data |= _old_jpeg_parts(page)
    grey = grey_of_image(decoded(tags, data))
    return np.invert(grey, out=grey) if is_negative else grey


def _old_jpeg_parts(page: Layout) -> dict[int, list[bytes]]:
    """The headers and tables that TIFF's first kind of JPEG keeps outside its strips."""
    size = size_of(page.stream)
    lengths = dict.fromkeys(_OLD_JPEG_TABLES, _LONGEST_TABLE)
    lengths[Tag.OLD_JPEG_OFFSET] = page.tag(Tag.OLD_JPEG_BYTES) or size
    return {
        tag: [
            read_at(page.stream, offset, max(0, min(length, size - offset)))
            for offset in page.tags[tag][: page.samples]
        ]
        for tag, length in lengths.items()
        if page.tag(tag)
    }
