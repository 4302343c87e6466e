"""Measures deflated data without keeping it."""

import zlib
from collections.abc import Iterable

_STEP = 1 << 14  # inflates to at most about 16 MB


def inflated_size(pieces: Iterable[bytes], most: int) -> tuple[int, bool]:
    """The bytes that `pieces` inflate to, counted until past `most`, and whether they end."""
    inflater, size = zlib.decompressobj(), 0
    for piece in pieces:
        for start in range(0, len(piece), _STEP):
            size += len(inflater.decompress(piece[start : start + _STEP]))
            if inflater.eof or size > most:
                return size, inflater.eof
    return size, False
