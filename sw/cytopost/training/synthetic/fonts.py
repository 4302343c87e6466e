"""Finds fonts and draws text with them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from cytopost.errors import InputError

Font = ImageFont.FreeTypeFont
_SUFFIXES = {".ttf", ".otf", ".woff"}
_SIZE = 72
_OUTLINE_FONTS = {"femkeklaver"}  # hollow strokes, which no pen makes


def load(folder: Path) -> list[Font]:
    """Every font under `folder`, in the order of their paths."""
    paths = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in _SUFFIXES and path.stem not in _OUTLINE_FONTS
    ]
    if not paths:
        raise InputError(f"{folder}: no fonts ({', '.join(sorted(_SUFFIXES))}) there")
    return [_open(path) for path in paths]


def built_in() -> Sequence[Font]:
    """The print font that comes with Pillow, if it has one."""
    font = ImageFont.load_default(_SIZE)
    return [font] if isinstance(font, Font) else []


def draw(font: Font, text: str) -> tuple[NDArray[np.uint8], int]:
    """`text` in bright ink, and the row of its baseline."""
    left, top, right, bottom = (round(edge) for edge in font.getbbox(text, anchor="ls"))
    image = Image.new("L", (right - left + 2, bottom - top + 2))
    ImageDraw.Draw(image).text((1 - left, 1 - top), text, 255, font, anchor="ls")
    return np.asarray(image), 1 - top


def _open(path: Path) -> Font:
    try:
        return Font(path, _SIZE, layout_engine=ImageFont.Layout.BASIC)
    except OSError as error:
        raise InputError(f"{path}: not a readable font ({error})") from error
