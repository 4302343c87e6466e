"""One image in a PDF: its pixels, and the checks that PDFium leaves out."""

import ctypes
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pypdfium2 as pdfium
from numpy.typing import NDArray
from pypdfium2 import raw

from cytopost.intake.causes import damaged
from cytopost.intake.grey import bands
from cytopost.intake.inflating import inflated_size
from cytopost.intake.jpeg import whole_image
from cytopost.intake.simple import opened

_JPEG_SHRINK = 8  # the quickest way through all of the data
_PIXEL_BITS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_UNDECODABLE = "the page's image cannot be decoded"
_LINE_END_BYTES = 2  # which writers count into a stream's length


def check_whole(image: pdfium.PdfImage) -> int:
    """Returns how many bytes the samples take, or 0 if they are coded as a picture."""
    filters = image.get_filters()
    coding = filters[-1] if filters else None
    if coding in ("DCTDecode", "DCT"):
        whole_image(io.BytesIO(image.get_data(decode_simple=True)), _JPEG_SHRINK)
    elif coding == "JPXDecode":
        opened(io.BytesIO(image.get_data(decode_simple=True)), "JPEG2000")
    elif coding not in ("CCITTFaxDecode", "CCF", "JBIG2Decode"):
        return _checked_length(image, filters)
    return 0


def _checked_length(image: pdfium.PdfImage, filters: list[str]) -> int:
    width, height = image.get_px_size()
    # PDFium does not tell the stored depth, so each is tried, with and without a predictor's byte.
    sizes = [height * (-(-width * bits // 8) + more) for bits in _PIXEL_BITS for more in (0, 1)]
    if filters == ["FlateDecode"]:
        try:
            size, ended = inflated_size([bytes(image.get_data())], most=max(sizes))
        except zlib.error:
            raise damaged("an image's data does not inflate") from None
    else:
        size, ended = raw.FPDFImageObj_GetImageDataDecoded(image, None, 0), True
    if any(0 <= size - whole <= _LINE_END_BYTES for whole in sizes):
        return int(size)
    if not ended or size < height * -(-width * max(1, image.get_metadata().bits_per_pixel) // 8):
        raise damaged("an image holds fewer rows than it claims")
    return int(size)


@contextmanager
def drawn(image: pdfium.PdfImage) -> Iterator[NDArray[np.uint8]]:
    """The image in BGRA, in PDFium's own memory, which lasts only for the block.

    It is drawn a pixel to a pixel: with its mask, palette and inversion, but not resampled.
    """
    (width, height), matrix = image.get_px_size(), image.get_matrix()
    image.set_matrix(pdfium.PdfMatrix(width, 0, 0, height, 0, 0))
    bitmap = raw.FPDFImageObj_GetRenderedBitmap(image.pdf, image.page, image)
    image.set_matrix(matrix)
    if not bitmap:
        raise damaged(_UNDECODABLE)
    try:
        shape = raw.FPDFBitmap_GetHeight(bitmap), raw.FPDFBitmap_GetWidth(bitmap), 4
        start = ctypes.cast(raw.FPDFBitmap_GetBuffer(bitmap), ctypes.POINTER(ctypes.c_uint8))
        pixels = np.ctypeslib.as_array(start, shape)
        if not pixels[0, 0, 3] and not pixels[..., 3].any():  # wholly clear, or a failure
            plain = raw.FPDFImageObj_GetBitmap(image)
            if not plain:
                raise damaged(_UNDECODABLE)
            raw.FPDFBitmap_Destroy(plain)
        yield pixels
    finally:
        raw.FPDFBitmap_Destroy(bitmap)


def deep_samples(
    image: pdfium.PdfImage, size: int, shown: NDArray[np.uint8]
) -> NDArray[Any] | None:
    """The 16-bit samples of an image of `size` bytes, if `shown` (BGRA) shows them unchanged.

    PDFium keeps about their top bytes, which leaves 12-bit data dark.
    """
    height, width, _ = shown.shape
    channels, spare = divmod(size, 2 * width * height)
    if channels not in (1, 3) or spare > height + _LINE_END_BYTES or shown[..., 3].min() < 255:
        return None
    data = np.frombuffer(image.get_data(decode_simple=True), np.uint8)
    pairs = data[: 2 * width * height * channels]
    if len(pairs) < 2 * width * height * channels:
        return None
    pairs = pairs.reshape(height, width, 2 * channels)
    for rows in bands(width, height):
        if np.abs(pairs[rows, :, ::2].astype(np.int16) - shown[rows, :, 2::-1]).max() > 1:
            return None
    return pairs.view(">u2")
