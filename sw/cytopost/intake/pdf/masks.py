"""The sizes of images' masks. PDFium does not tell them, so they are read from a copy it saves."""

import io
import math
import re

import pypdfium2 as pdfium
from pypdfium2 import raw

# PDFium saves each dictionary as plain text, with no object streams and no encryption.
_STREAM_OBJECT = re.compile(rb"\n(\d+) 0 obj\r\n(<<[^\r]*>>)stream\r\n")
_MASK = re.compile(rb"/S?Mask (\d+) 0 R")

_PLAIN_COLOUR_BYTES = 1024  # so small an image may be met again under another mask

_Size = tuple[int, int]
_Key = tuple[int, int, int]
"""An image's width, height and stored bytes, by which it is known in the copy."""


class MaskSizes:
    """For one file. Pages may share all their images, so what each copy shows is kept."""

    def __init__(self) -> None:
        self._known: dict[_Key, list[_Size]] = {}
        self._copied = -1

    def of(self, page_index: int, image: pdfium.PdfImage) -> _Size | None:
        """The width and height of the image's mask, if it has one."""
        stored = raw.FPDFImageObj_GetImageDataRaw(image, None, 0)
        key = (*image.get_px_size(), stored)
        is_known = key in self._known and stored > _PLAIN_COLOUR_BYTES
        if not is_known and self._copied != page_index:
            self._known |= _masks_in(_saved_page(image.pdf, page_index))
            self._copied = page_index
        place = image.get_matrix()
        shape = math.atan2(math.hypot(place.a, place.b), math.hypot(place.c, place.d))
        masks = self._known.get(key, [])
        return min(masks, key=lambda size: abs(math.atan2(*size) - shape), default=None)


def _saved_page(document: pdfium.PdfDocument, index: int) -> bytes:
    copy, stream = pdfium.PdfDocument.new(), io.BytesIO()
    try:
        copy.import_pages(document, [index])
        copy.save(stream)
    except pdfium.PdfiumError:
        return b""
    finally:
        copy.close()
    return stream.getvalue()


def _masks_in(saved: bytes) -> dict[_Key, list[_Size]]:
    streams = dict(_STREAM_OBJECT.findall(saved))

    def numbers(text: bytes, *keys: bytes) -> list[int]:
        return [_number(saved, text, key) for key in keys]

    found: dict[_Key, list[_Size]] = {}
    for text in streams.values():
        if b"/Subtype/Image" in text:
            width, height, length = numbers(text, b"Width", b"Height", b"Length")
            mask = _MASK.search(text)
            across, down = numbers(streams.get(mask[1], b"") if mask else b"", b"Width", b"Height")
            masks = found.setdefault((width, height, length), [])
            masks += [(across, down)] if across and down else []
    return found


def _number(saved: bytes, text: bytes, key: bytes) -> int:
    found = re.search(rb"/%s (\d+)( 0 R)?" % key, text)
    if found and found[2]:
        found = re.search(rb"\n%s 0 obj\s+(\d+)" % found[1], saved)
    return int(found[1]) if found else 0
