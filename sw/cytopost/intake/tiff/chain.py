"""Follows a TIFF's chain of directories to find its pages.

tifffile takes a broken chain for the file's end, finds only some loops, and must parse every tag
of every directory to tell a page from a thumbnail.
"""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from cytopost.errors import InputError
from cytopost.intake.causes import cut_off, damaged, read_at
from cytopost.intake.limits import MAX_PAGES, check_pages

_BIG_TIFF = 43
_MOST_TAGS = 4096
_MOST_DIRECTORIES = 4 * MAX_PAGES  # a page may bring thumbnails and a mask
_NEW_SUBFILE_TYPE, _SUBFILE_TYPE = 254, 255
_SHORT = 3
_REDUCED_OR_MASK = 0b101
_OLD_REDUCED = 2


class DirectoryChain:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        head = read_at(stream, 0, 4)
        self._order = "<" if head.startswith(b"II") else ">"
        is_big = _BIG_TIFF in head[2:]
        self._count = struct.Struct(self._order + ("Q" if is_big else "H"))
        self._entry = struct.Struct(self._order + ("HHQ8s" if is_big else "HHI4s"))
        self._link = struct.Struct(self._order + ("Q" if is_big else "I"))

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

    def begin_at(self, offset: int, copy: memoryview) -> None:
        """In a copy of the file, make the directory at `offset` the first."""
        self._link.pack_into(copy, self._link.size, offset)

    def _directories(self) -> Iterator[tuple[int, bool]]:
        seen = set()
        link = self._link.size  # the header ends with the first link
        while offset := self._link.unpack(read_at(self._stream, link, self._link.size))[0]:
            if offset in seen:
                raise InputError("damaged (its chain of pages runs in a loop)")
            seen.add(offset)
            entries = self._entries(offset)
            yield offset, self._is_page(entries)
            link = offset + self._count.size + len(entries)

    def _entries(self, offset: int) -> bytes:
        (count,) = self._count.unpack(read_at(self._stream, offset, self._count.size))
        if not 0 < count <= _MOST_TAGS:
            raise damaged("this page's directory cannot be read")
        size = count * self._entry.size
        return read_at(self._stream, offset + self._count.size, size + self._link.size)[:size]

    def _is_page(self, entries: bytes) -> bool:
        # Tags are in rising order, and these two are the lowest.
        for tag, kind, _, value in self._entry.iter_unpack(entries[: 2 * self._entry.size]):
            (number,) = struct.unpack_from(self._order + ("H" if kind == _SHORT else "I"), value)
            if tag == _NEW_SUBFILE_TYPE:
                return not number & _REDUCED_OR_MASK
            if tag == _SUBFILE_TYPE:
                return bool(number != _OLD_REDUCED)
        return True
