"""Reads a TIFF's chain of directories, and the tags in one."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from enum import IntEnum
from typing import BinaryIO

import numpy as np

from cytopost.errors import InputError
from cytopost.intake.causes import cut_off, damaged, read_at
from cytopost.intake.limits import MAX_PAGES, check_pages


class Tag(IntEnum):
    """The tags that bear on the pixels. No other is read, so none can spoil a page."""

    NEW_SUBFILE_TYPE = 254
    SUBFILE_TYPE = 255
    WIDTH = 256
    HEIGHT = 257
    BITS = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    FILL_ORDER = 266
    STRIP_OFFSETS = 273
    ORIENTATION = 274
    SAMPLES = 277
    ROWS_PER_STRIP = 278
    STRIP_BYTES = 279
    X_RESOLUTION = 282
    Y_RESOLUTION = 283
    PLANAR = 284
    GROUP3_OPTIONS = 292
    GROUP4_OPTIONS = 293
    RESOLUTION_UNIT = 296
    PREDICTOR = 317
    COLOUR_MAP = 320
    TILE_WIDTH = 322
    TILE_HEIGHT = 323
    TILE_OFFSETS = 324
    TILE_BYTES = 325
    EXTRA_SAMPLES = 338
    SAMPLE_FORMAT = 339
    JPEG_TABLES = 347
    OLD_JPEG_PROCESS = 512
    OLD_JPEG_OFFSET = 513
    OLD_JPEG_BYTES = 514
    OLD_JPEG_RESTARTS = 515
    OLD_JPEG_QUANTISERS = 519
    OLD_JPEG_DC_TABLES = 520
    OLD_JPEG_AC_TABLES = 521
    YCBCR_WEIGHTS = 529
    YCBCR_SUBSAMPLING = 530
    YCBCR_RANGE = 532


Tags = dict[int, list[int]]  # a fraction is two numbers

RATIONAL = 5
_NUMBER_BYTES = {1: 1, 3: 2, 4: 4, RATIONAL: 4, 7: 1, 8: 2, 9: 4, 13: 4, 16: 8, 18: 8}  # by type
_WANTED = frozenset(Tag)
_BIG_TIFF = 43
_MOST_TAGS = 4096
_MOST_NUMBERS = 1 << 20
_MOST_DIRECTORIES = 4 * MAX_PAGES  # a page may bring thumbnails and a mask
_REDUCED_OR_MASK = 0b101
_OLD_REDUCED = 2


class Chain:
    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream
        head = read_at(stream, 0, 4)
        self.order = "<" if head.startswith(b"II") else ">"
        is_big = _BIG_TIFF in head[2:]
        self._count = struct.Struct(self.order + ("Q" if is_big else "H"))
        self._entry = struct.Struct(self.order + ("HHQ8s" if is_big else "HHI4s"))
        self._offset = struct.Struct(self.order + ("Q" if is_big else "I"))

    def page_offsets(self) -> tuple[list[int], str | None]:
        """Where each page's directory is, and what is wrong with the chain after the last."""
        pages: list[int] = []
        others: list[int] = []
        fault = None
        try:
            for offset, is_page in self._directories():
                (pages if is_page else others).append(offset)
                if len(pages) > MAX_PAGES or len(others) > _MOST_DIRECTORIES:
                    break
        except InputError as error:
            fault = str(error)
        if len(others) > _MOST_DIRECTORIES or not (pages or fault):
            pages += others  # with nothing else in the file, they are its pages
        check_pages(len(pages))
        if not pages:
            raise InputError(fault) if fault else cut_off("the file holds no page")
        return pages, fault

    def tags(self, offset: int) -> Tags:
        return self._tags_in(self._entries(offset))

    def _directories(self) -> Iterator[tuple[int, bool]]:
        seen = set()
        link = self._offset.size  # the header ends with the first link
        while offset := self._offset.unpack(read_at(self.stream, link, self._offset.size))[0]:
            if offset in seen:
                raise InputError("damaged (its chain of pages runs in a loop)")
            seen.add(offset)
            entries = self._entries(offset)
            yield offset, self._is_page(entries)
            link = offset + self._count.size + len(entries)

    def _entries(self, offset: int) -> bytes:
        (count,) = self._count.unpack(read_at(self.stream, offset, self._count.size))
        if not 0 < count <= _MOST_TAGS:
            raise damaged("this page's directory cannot be read")
        size = count * self._entry.size
        return read_at(self.stream, offset + self._count.size, size + self._offset.size)[:size]

    def _is_page(self, entries: bytes) -> bool:
        # Tags are in rising order, and these two are the lowest.
        for tag, kind, count, value in self._entry.iter_unpack(entries[: 2 * self._entry.size]):
            if tag in (Tag.NEW_SUBFILE_TYPE, Tag.SUBFILE_TYPE) and count == 1:
                with suppress(InputError, IndexError):
                    number = self._numbers(kind, count, value)[0]
                    if tag == Tag.SUBFILE_TYPE:
                        return number != _OLD_REDUCED
                    return not number & _REDUCED_OR_MASK
        return True

    def _tags_in(self, entries: bytes) -> Tags:
        wanted = {entry[0]: entry[1:] for entry in self._entry.iter_unpack(entries)}
        tags = {tag: self._numbers(*entry) for tag, entry in wanted.items() if tag in _WANTED}
        return {tag: numbers for tag, numbers in tags.items() if numbers}

    def _numbers(self, kind: int, count: int, value: bytes) -> list[int]:
        if kind not in _NUMBER_BYTES:
            return []
        if count > _MOST_NUMBERS:
            raise damaged(f"a tag claims {count} values")
        size = _NUMBER_BYTES[kind] * count * (2 if kind == RATIONAL else 1)
        if size > len(value):
            value = read_at(self.stream, self._offset.unpack(value)[0], size)
        return list(np.frombuffer(value[:size], f"{self.order}u{_NUMBER_BYTES[kind]}").tolist())
