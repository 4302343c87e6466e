"""Finds the whole pages in a PDF that is cut off.

A PDF's index comes last, and PDFium opens nothing without it. So the objects are found by their
marks, and each page that still has all of its own is written out as a PDF of one page.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from cytopost.intake.causes import read_at, size_of
from cytopost.intake.limits import MAX_PAGES

_TAIL_BYTES = 1 << 16
_CHUNK_BYTES = 1 << 20
_LONGEST_MARK = 64
_MARK = re.compile(rb"obj\b|stream\b")
_NUMBER = re.compile(rb"(\d{1,7})\s+\d{1,5}\s+\Z")
_REFERENCE = re.compile(rb"(?<!\d)(\d{1,7})\s+\d{1,5}\s+R\b")
_PARENT = re.compile(rb"/Parent\s+(\d{1,7})\s+\d{1,5}\s+R")
_KIDS = re.compile(rb"/Kids\s*\[([^\]]*+)\]")
_BACK_LINK = re.compile(rb"/(?:Parent|P)\s+\d+\s+\d+\s+R|/(?:Kids|Annots|B)\s*\[[^\]]*+\]")
_PAGE = re.compile(rb"/Type\s*/Page\b")


@dataclass(frozen=True, slots=True)
class _Object:
    start: int  # of its body
    text_end: int  # where its stream starts, if it has one
    end: int


def is_cut_off(stream: BinaryIO) -> bool:
    stream.seek(max(0, size_of(stream) - _TAIL_BYTES))
    _, mark, after = stream.read().rpartition(b"%%EOF")
    return not mark or re.search(rb"\d\s+obj\b", after) is not None


class Remains:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._objects = dict(self._whole_objects())
        self._pages: list[int] = []
        self._sound: set[int] = set()
        for page in self._page_order():
            parts = self._parts(page, skipping=self._sound)
            if not parts <= self._objects.keys() or len(self._pages) > MAX_PAGES:
                break
            self._sound |= parts
            self._pages.append(page)
        self.whole_pages = len(self._pages)

    def page_file(self, index: int) -> bytes:
        page = self._pages[index]
        tree = max(self._objects) + 1
        pieces = [b"%PDF-1.7\n"]
        for number in self._parts(page, skipping=set()):
            part = self._objects[number]
            body = read_at(self._stream, part.start, part.end - part.start)
            pieces += [b"%d 0 obj" % number, body, b"endobj\n"]
        pieces += [
            b"%d 0 obj <</Type/Pages/Count 1/Kids[%d 0 R]>> endobj\n" % (tree, page),
            b"%d 0 obj <</Type/Catalog/Pages %d 0 R>> endobj\n" % (tree + 1, tree),
            b"trailer <</Root %d 0 R>>\n%%%%EOF\n" % (tree + 1),
        ]
        return b"".join(pieces)

    def _marks(self) -> Iterator[tuple[int, int, bytes, bytes]]:
        """The start, end, word and preceding text of each obj, endobj, stream and endstream."""
        for at in range(0, size_of(self._stream), _CHUNK_BYTES):
            base = max(0, at - _LONGEST_MARK)
            self._stream.seek(base)
            chunk = self._stream.read(at - base + _CHUNK_BYTES + _LONGEST_MARK)
            for mark in _MARK.finditer(chunk, at - base):
                if base + mark.start() < at + _CHUNK_BYTES:
                    before = chunk[max(0, mark.start() - _LONGEST_MARK) : mark.start()]
                    prefix = b"end" if before.endswith(b"end") else b""
                    start = base + mark.start() - len(prefix)
                    yield start, base + mark.end(), prefix + mark[0], before

    def _whole_objects(self) -> Iterator[tuple[int, _Object]]:
        number, body, text_end, in_stream = None, 0, 0, False
        for start, end, word, before in self._marks():
            if in_stream:
                in_stream = word != b"endstream"
            elif word == b"obj" and (found := _NUMBER.search(before)):
                number, body, text_end = int(found[1]), end, 0
            elif word == b"stream" and before.rstrip().endswith(b">>"):
                text_end, in_stream = start, True
            elif word == b"endobj" and number is not None:
                yield number, _Object(body, text_end or start, start)
                number = None

    def _text(self, number: int) -> bytes:
        part = self._objects.get(number)
        return read_at(self._stream, part.start, part.text_end - part.start) if part else b""

    def _page_order(self) -> Iterator[int]:
        """By the page tree if its root is left, and otherwise as they lie in the file."""
        pages, roots = [], []
        for number in self._objects:
            text = self._text(number)
            if _PAGE.search(text):
                pages.append(number)
            elif b"/Pages" in text and _KIDS.search(text) and not _PARENT.search(text):
                roots.append(number)
        if not roots:
            yield from pages
        pending, seen = roots[-1:], set()
        while pending and (number := pending.pop()) not in seen:
            seen.add(number)
            if kids := _KIDS.search(self._text(number)):
                pending += map(int, reversed(_REFERENCE.findall(kids[1])))
            else:
                yield number

    def _parts(self, page: int, skipping: set[int]) -> set[int]:
        """The objects that `page` needs, lost or not, and those of its ancestors that are left."""
        parts: set[int] = set()
        pending = [page]
        while pending:
            if (number := pending.pop()) not in parts and number not in skipping:
                parts.add(number)
                text = self._text(number)
                pending += map(int, _REFERENCE.findall(_BACK_LINK.sub(b"", text)))
                pending += (n for n in map(int, _PARENT.findall(text)) if n in self._objects)
        return parts
