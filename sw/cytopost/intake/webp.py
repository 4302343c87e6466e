"""WebP, through OpenCV, which needs half the memory that Pillow does."""

import struct
from typing import BinaryIO

import cv2
import numpy as np

from cytopost.intake.causes import read_at
from cytopost.intake.grey import grey_of_samples
from cytopost.intake.limits import check_size
from cytopost.intake.pages import Pages
from cytopost.intake.simple import opened
from cytopost.intake.view import orientation_of, shown, upright
from cytopost.types import Grey

_SIDE_MASK = (1 << 14) - 1


def pages(stream: BinaryIO) -> Pages:
    check_size(*_size(read_at(stream, 12, 18)))
    return Pages(1, lambda _: _decode(stream))


def _size(chunk: bytes) -> tuple[int, int]:
    """From the first chunk; Pillow would read the whole file to tell."""
    if chunk.startswith(b"VP8X"):
        return int.from_bytes(chunk[12:15], "little") + 1, int.from_bytes(chunk[15:], "little") + 1
    if chunk.startswith(b"VP8L"):
        sides = int.from_bytes(chunk[9:13], "little")
        return (sides & _SIDE_MASK) + 1, (sides >> 14 & _SIDE_MASK) + 1
    width, height = struct.unpack("<HH", chunk[14:])
    return width & _SIDE_MASK, height & _SIDE_MASK


def _decode(stream: BinaryIO) -> Grey:
    data = read_at(stream, 0, 8 + int.from_bytes(read_at(stream, 4, 4), "little"))
    image = opened(stream, "WEBP")
    if getattr(image, "is_animated", False):
        return shown(image)
    level = cv2.utils.logging.getLogLevel()
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    finally:
        cv2.utils.logging.setLogLevel(level)
    if pixels is None:  # Pillow takes larger files, and says what is wrong with a bad one
        return shown(image)
    grey = grey_of_samples(pixels, "BGRA" if pixels.shape[2] == 4 else "BGR")
    return upright(grey, orientation_of(image))
