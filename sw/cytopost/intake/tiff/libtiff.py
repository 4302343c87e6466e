"""Has Pillow's libtiff decode some strips or tiles, packed as a TIFF of their own."""

import io
import re
import struct
from itertools import accumulate

from PIL import Image, TiffImagePlugin

from cytopost.errors import InputError
from cytopost.intake.causes import damaged
from cytopost.intake.tiff.complaints import complaints
from cytopost.intake.tiff.directories import RATIONAL, Tag, Tags
from cytopost.intake.tiff.layout import Compression

_UNDEFINED, _LONG = 7, 4
_TYPES: dict[int, int] = {
    Tag.JPEG_TABLES: _UNDEFINED,
    Tag.YCBCR_WEIGHTS: RATIONAL,
    Tag.YCBCR_RANGE: RATIONAL,
}
_HEADER = b"II*\0\x08\0\0\0"
_ENDS_EARLY = re.compile(r"premature (EOF|end)|not enough data|without EOL", re.I)
_BAD_ROW = re.compile(r"bad code|premature EOL|length mismatch|uncompressed data|data: bad", re.I)
# Line noise spoils a Group 3 row or two, and the next row starts afresh.
_NOISY_ROW_SHARE = 0.02


def decoded(tags: Tags, data: dict[int, list[bytes]]) -> Image.Image:
    """The image that `tags` describe; `data` has the bytes that each tag of offsets points at."""
    compression = tags.get(Tag.COMPRESSION, [Compression.NONE])[0]
    if compression not in TiffImagePlugin.COMPRESSION_INFO:
        raise InputError(f"a kind of TIFF that cannot be read (compression {compression})")
    try:
        image = TiffImagePlugin.TiffImageFile(_packed(tags, data))
    except SyntaxError as error:
        raise InputError(f"damaged, or a kind of TIFF that cannot be read ({error})") from None
    # Allocated here, since samples counted as pixels may pass Pillow's own limit.
    image.im = Image.new(image.mode, image.size).im
    with complaints() as heard:
        try:
            image.load()
        except OSError as error:
            raise damaged(heard[-1] if heard else error) from None
    bad_rows = list(filter(_BAD_ROW.search, heard))
    allowed = _NOISY_ROW_SHARE * image.height if compression == Compression.GROUP3 else 0
    faults = list(filter(_ENDS_EARLY.search, heard)) or bad_rows[int(allowed) :]
    if faults:
        raise damaged(faults[0])
    return image


def _packed(tags: Tags, data: dict[int, list[bytes]]) -> io.BytesIO:
    """Empties `data` as it goes, so that the bytes are held once."""
    tags = tags | {tag: [0] * len(pieces) for tag, pieces in data.items()}
    at = len(_directory(tags))
    for tag, pieces in data.items():
        *tags[tag], at = accumulate(map(len, pieces), initial=at)
    stream = io.BytesIO()
    stream.write(_directory(tags))
    for pieces in data.values():
        stream.writelines(pieces)
        pieces.clear()
    stream.seek(0)
    return stream


def _directory(tags: Tags) -> bytes:
    entries, values = [], b""
    values_at = len(_HEADER) + 2 + 12 * len(tags) + 4
    for tag, numbers in sorted(tags.items()):
        kind = _TYPES.get(tag, _LONG)
        value = struct.pack(f"<{len(numbers)}{'B' if kind == _UNDEFINED else 'I'}", *numbers)
        if len(value) > 4:
            value, values = struct.pack("<I", values_at + len(values)), values + value
        count = len(numbers) // 2 if kind == RATIONAL else len(numbers)
        entries.append(struct.pack("<HHI4s", tag, kind, count, value))
    return b"".join([_HEADER, struct.pack("<H", len(tags)), *entries, bytes(4), values])
