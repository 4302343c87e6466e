"""Pictures of pieces, made ahead of need, with the way that is up."""

import io
import threading
from collections import OrderedDict
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from cytopost.errors import InputError
from cytopost.intake import open_document
from cytopost.pipeline import Reader
from cytopost.review.desk.pieces import stamp
from cytopost.types import Grey

AHEAD = 4
KEPT = 12
"""Views in the cache: those ahead, and some for undo."""
MAX_SIDE = 3200
"""Of a picture, in pixels; a long envelope at 300 dpi is kept whole."""
# Dark paper is brightened, by a gain alone, so that faint ink stays.
PAPER_PERCENTILE = 99.9
MAX_GAIN = 2

Page = tuple[Path, int]


@dataclass(frozen=True)
class PageView:
    """One page. Sizes and places are those of the input, though the picture may be smaller."""

    png: bytes
    width: int
    height: int
    rotation: int
    """Degrees clockwise to upright."""
    address: tuple[float, ...] | None
    """Left, top, right and bottom of the likeliest address."""


class Views:
    """A bounded cache, filled by one thread so that the desk leaves the other cores alone."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._worker = ThreadPoolExecutor(1, "desk-views")
        self._lock = threading.Lock()
        self._cache: OrderedDict[tuple[Page, object], Future[PageView]] = OrderedDict()
        self._foreseen: set[Future[PageView]] = set()

    def prepare(self, pages: Sequence[Page]) -> None:
        """Start on these, in this order, in place of those foreseen before."""
        with self._lock:
            for future in self._foreseen:
                future.cancel()
            self._foreseen = {self._future(page) for page in pages[:AHEAD]}

    def view(self, page: Page) -> PageView:
        """Wait for it. Raises `InputError` with the cause if it cannot be decoded."""
        while True:
            with self._lock:
                future = self._future(page)
            with suppress(CancelledError):  # by a second window's `prepare`
                return future.result()

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _future(self, page: Page) -> Future[PageView]:
        key = page, stamp(page[0])
        if key not in self._cache or self._cache[key].cancelled():
            self._cache[key] = self._worker.submit(self._make, *page)
        self._cache.move_to_end(key)
        if len(self._cache) > KEPT:
            self._cache.popitem(last=False)
        return self._cache[key]

    def _make(self, path: Path, number: int) -> PageView:
        with open_document(path) as document:
            if number > document.pages:
                raise InputError(f"it has no page {number}")
            page = document.page(number)
        try:
            trace = self._reader.trace(page)
        except Exception:  # whatever stops the reader, the operator must still get the piece
            return _view(page, 0, None)
        if not (area := trace.area):
            return _view(trace.page, 0, None)
        bounds = np.concatenate([area.corners.min(axis=0), area.corners.max(axis=0)])
        return _view(trace.page, int(area.rotation), tuple(bounds.tolist()))


def _view(page: Grey, rotation: int, address: tuple[float, ...] | None) -> PageView:
    picture, stream = Image.fromarray(page), io.BytesIO()
    picture.thumbnail((MAX_SIDE, MAX_SIDE))
    paper = float(np.percentile(np.asarray(picture), PAPER_PERCENTILE))
    gain = min(255 / max(paper, 1), MAX_GAIN)
    picture = picture.point([min(round(grey * gain), 255) for grey in range(256)])
    picture.save(stream, "PNG", compress_level=1)
    return PageView(stream.getvalue(), page.shape[1], page.shape[0], rotation, address)
