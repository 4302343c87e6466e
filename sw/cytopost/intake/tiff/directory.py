"""One TIFF page's tags, checked against the file, and its samples."""

import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, PHOTOMETRIC

from cytopost.intake.causes import cut_off, damaged, overheard, unsupported
from cytopost.intake.inflating import inflated_size
from cytopost.intake.limits import check_size
from cytopost.intake.view import SQUARE, Repeats, fax_repeats

JPEGS = COMPRESSION.OJPEG, COMPRESSION.JPEG
_DEFLATES = COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE
_OF_LIBTIFF = {
    *(*JPEGS, *_DEFLATES, COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS),
    *(COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4, COMPRESSION.CCIRLEW),
    *(COMPRESSION.THUNDERSCAN, COMPRESSION.LZMA, COMPRESSION.ZSTD, COMPRESSION.WEBP),
}
_MOST_SAMPLES = 6
_MOST_BITS = 64
_MOST_SHARED_BYTES = 1 << 26  # blank tiles may all point at the same bytes
_CENTIMETRES = 3
# Of the bits a sample, the strips, the palette, the tiles, the kind of number and JPEG's tables.
_LOST_TAG = re.compile(r"TiffTag (258|273|279|320|324|325|339|347) .*invalid value offset")
# A Group 3 strip with no end-of-line code at all is sound; one that runs out of them is not.
_ENDS_EARLY = re.compile(r"premature (EOF|end)|not enough data|without EOL at line [1-9]", re.I)
_BAD_ROW = re.compile(r"premature EOL|length mismatch|data: bad", re.I)
# Line noise spoils a Group 3 row or two, and the next row starts afresh.
_NOISY_ROW_SHARE = 0.02


class TiffDirectory:
    """The file's first page: within the size limit, and with all its strips or tiles there."""

    def __init__(self, file: BinaryIO, data: memoryview) -> None:
        self._data = data
        file.seek(0)
        with overheard("tifffile") as heard:
            try:
                plain = {"is_lsm": False, "is_ndpi": False, "is_scanimage": False}
                self._file = tifffile.TiffFile(file, name="scan", **plain)  # type: ignore[arg-type]
                self.page = page = self._file.pages.first
            except Exception:  # it raises nearly every kind
                raise damaged("this page's directory cannot be read") from None
        if any(map(_LOST_TAG.search, heard)):
            raise cut_off()
        self.bits, self.channels = int(np.max(page.bitspersample)), page.samplesperpixel
        if not (0 < self.bits <= _MOST_BITS and self.channels > 0):
            raise damaged(f"it claims {self.channels} samples of {self.bits} bits a pixel")
        if self.channels > _MOST_SAMPLES or page.imagedepth > 1:
            raise unsupported("TIFF", "it holds many layers of one picture")
        self.repeats = self._repeats()
        check_size(page.imagewidth * self.repeats[0], page.imagelength * self.repeats[1])
        if page.tilewidth:
            check_size(page.tilewidth, page.tilelength)
        usual = PHOTOMETRIC.RGB if self.channels >= 3 else int(self.bits > 1)
        self.photometric = self.number("PhotometricInterpretation", usual)
        self._check_blocks()

    def number(self, tag: str, default: int = 0) -> int:
        """The tag's first value."""
        with overheard("tifffile"):
            values = np.ravel(self.page.tags.valueof(tag, default))
        return int(values[0]) if values.size and values.dtype.kind in "iu" else default

    def samples(self) -> NDArray[Any]:
        """Rows x columns x channels, as they are stored; but JPEG and YCbCr come as they show."""
        page, rows = self.page, self._stored_rows()
        if page.compression == COMPRESSION.JPEG2000:
            with overheard("tifffile"), overheard("imagecodecs"):
                samples = page.asarray(maxworkers=1)
        elif isinstance(page.bitspersample, tuple):
            raise unsupported("TIFF", f"channels of {page.bitspersample} bits")
        elif page.compression in _OF_LIBTIFF:
            samples = self._from_libtiff(rows)
        else:
            raise unsupported("TIFF", f"compression {int(page.compression)}")
        size = rows, page.imagewidth
        if page.planarconfig == 2 and samples.shape == (self.channels, *size):
            samples = np.moveaxis(samples, 0, 2)
        if samples.shape[:2] != size:
            raise damaged("this page's directory gives two sizes")
        return np.atleast_3d(samples[: page.imagelength])

    def _stored_rows(self) -> int:
        """With those that pad a deflated last strip, whose end libtiff would leave unwritten."""
        page, strip_rows = self.page, self.number("RowsPerStrip")
        padding = -page.imagelength % strip_rows if strip_rows and not page.is_tiled else 0
        if page.compression in _DEFLATES and 0 < padding < page.imagelength:
            at, count = page.dataoffsets[-1], page.databytecounts[-1]
            pixel_bits = self.bits * (1 if page.planarconfig == 2 else self.channels)
            whole = strip_rows * -(-page.imagewidth * pixel_bits // 8)
            if inflated_size([bytes(self._data[at : at + count])], whole)[0] >= whole:
                return page.imagelength + padding
        return page.imagelength

    def _from_libtiff(self, rows: int) -> NDArray[Any]:
        compression, failure = self.page.compression, None
        with ExitStack() as stack:
            heard = stack.enter_context(overheard("imagecodecs"))
            stack.enter_context(self._retagged("ImageLength", rows))
            # Where libtiff makes RGB it also applies half of an orientation, and cuts the depth.
            stack.enter_context(self._retagged("Orientation", 1))
            if self.photometric == PHOTOMETRIC.SEPARATED and compression not in JPEGS:
                stack.enter_context(self._retagged("PhotometricInterpretation", PHOTOMETRIC.RGB))
            try:
                samples = imagecodecs.tiff_decode(self._data, verbose=1)  # type: ignore[arg-type]
            except Exception as error:
                failure = str(error)  # the error itself would keep the file's buffer in use
        is_group3 = compression == COMPRESSION.CCITTFAX3
        allowed = int(_NOISY_ROW_SHARE * self.page.imagelength) if is_group3 else 0
        bad_rows = list(filter(_BAD_ROW.search, heard))[allowed:]
        if faults := [*filter(_ENDS_EARLY.search, heard), *bad_rows]:
            raise damaged(faults[0])
        if failure is None:
            return samples
        if re.search("not supported|not implemented|not configured|can ?not handle", failure, re.I):
            raise unsupported("TIFF", failure)
        raise damaged(failure or "its data cannot be decoded")

    @contextmanager
    def _retagged(self, name: str, value: int) -> Iterator[None]:
        tag = self.page.tags.get(name)
        if tag is None or tag.count != 1 or tag.dataformat not in ("1H", "1I"):
            yield
            return
        new = struct.pack(self._file.byteorder + tag.dataformat, value)
        place = slice(tag.valueoffset, tag.valueoffset + len(new))
        old, self._data[place] = bytes(self._data[place]), new
        try:
            yield
        finally:
            self._data[place] = old

    def _repeats(self) -> Repeats:
        with overheard("tifffile"):
            across, down = (np.ravel(self.page.tags.valueof(f"{axis}Resolution")) for axis in "XY")
        if self.bits > 1 or not all(len(pair) == 2 and pair[1] for pair in (across, down)):
            return SQUARE
        unit = 2.54 if self.number("ResolutionUnit") == _CENTIMETRES else 1
        return fax_repeats(unit * across[0] / across[1], unit * down[0] / down[1])

    def _check_blocks(self) -> None:
        """libtiff paints over what is missing, and guesses the lengths that look wrong."""
        page, size = self.page, len(self._data)
        wanted = int(np.prod(page.chunked))
        blocks = list(zip(page.dataoffsets[:wanted], page.databytecounts, strict=False))
        is_unsized = wanted == 1 and blocks and not blocks[0][1]  # as old writers leave it
        if len(blocks) < wanted or not all(at and (count or is_unsized) for at, count in blocks):
            raise damaged("some of this page's rows were never written")
        if max(offset + count for offset, count in blocks) > size:
            raise cut_off()
        is_sized = "StripByteCounts" in page.tags or "TileByteCounts" in page.tags
        stored = sum(count for _, count in blocks) if is_sized else 0
        if stored > max(size, _MOST_SHARED_BYTES):
            raise damaged("this page's strips overlap")
        is_plain = page.compression == COMPRESSION.NONE and not page.is_subsampled
        plain_bytes = page.imagelength * page.imagewidth * int(np.min(page.bitspersample)) // 8
        if is_plain and 0 < stored < plain_bytes * self.channels:
            raise damaged("a strip is shorter than its rows")
        for offset, count in blocks if stored else ():
            if page.compression == COMPRESSION.JPEG and self._data[offset] != 0xFF:
                raise damaged("a strip is no JPEG")
            # Zeros that were never overwritten inflate too, and libtiff stops before the checksum.
            end, most = offset + count, int(np.prod(page.chunks)) * _MOST_BITS
            is_doubtful = page.compression in _DEFLATES and self._data[end - 4 : end] == bytes(4)
            if is_doubtful and not inflated_size([bytes(self._data[offset:end])], most)[1]:
                raise damaged("a strip has no end")
