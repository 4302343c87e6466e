"""JPEG: checks that it is whole, and tells the two kinds of CMYK apart."""

import io
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageChops

from cytopost.intake.causes import cut_off
from cytopost.intake.grey import band_of, grey_of_bands
from cytopost.intake.pages import Pages
from cytopost.intake.simple import opened
from cytopost.intake.view import orientation_of, shown, upright
from cytopost.types import Grey

_END = b"\xff\xd9"
_FILL = (127, 128)  # what libjpeg paints where the data has run out
_MORE_DATA = bytes(range(1, 255))
_MOST_INK = 3.0  # of the four inks' 4.0; paper read in the wrong sense has more
_INK_PROBE = (32, 32)


def pages(stream: BinaryIO) -> Pages:
    opened(stream, "JPEG")
    return Pages(1, lambda _: _decode(stream))


def whole_image(stream: BinaryIO, shrink: int = 1) -> Image.Image:
    """The decoded picture, in grey unless it is CMYK; refused if its data ends early."""
    image = _drafted(stream, shrink)
    scan_start = stream.tell()
    stream.seek(0)
    data = stream.read()
    end = data.find(_END, scan_start)
    if end < 0:
        raise cut_off("the JPEG data has no end")
    image.load()
    # A cut file that was then closed properly decodes without complaint. Only in such a file
    # does more data change the picture.
    if np.isin(image.getpixel((image.width - 1, image.height - 1)) or 0, _FILL).all():
        longer = _drafted(io.BytesIO(data[:end] + _MORE_DATA + data[end:]), shrink)
        if longer.tobytes() != image.tobytes():
            raise cut_off("the JPEG data ends before the picture does")
    return image


def _drafted(stream: BinaryIO, shrink: int) -> Image.Image:
    image = opened(stream, "JPEG")
    # The file's own luma is the grey wanted, so the colour need not be decoded.
    image.draft("L", (max(1, image.width // shrink), max(1, image.height // shrink)))
    return image


def _decode(stream: BinaryIO) -> Grey:
    image = whole_image(stream)
    if image.mode != "CMYK" or _is_inverted(image):
        return shown(image)
    grey = grey_of_bands(*image.size, lambda rows: ImageChops.invert(band_of(image, rows)))
    return upright(grey, orientation_of(image))


def _is_inverted(image: Image.Image) -> bool:
    """Whether the inks are stored inverted, as Adobe's programs do and Pillow assumes.

    Adobe's marker says so, but other programs both drop it and copy it.
    """
    ink = np.asarray(image.resize(_INK_PROBE, Image.Resampling.NEAREST)).mean() * 4 / 255
    return bool(ink <= _MOST_INK if "adobe" in image.info else 4 - ink > _MOST_INK)
