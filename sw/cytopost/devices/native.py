"""The compiled kernels of ``kernels/``, as functions on arrays."""

import ctypes
import functools
import importlib.util
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytopost.errors import DeviceError
from cytopost.expression import rules
from cytopost.expression.footprint import Footprint
from cytopost.expression.nodes import Direction

Grey = NDArray[np.uint8]
Words = NDArray[np.uint64]
WORD_BITS = 64


@functools.cache
def _library() -> ctypes.CDLL:
    spec = importlib.util.find_spec("cytopost.devices._kernels")
    if spec is None or spec.origin is None:
        raise DeviceError("the cpu kernels are not built; run `pip install .` with a C++ compiler")
    return ctypes.CDLL(spec.origin)


def _call(name: str, *arguments: NDArray[Any] | int) -> None:
    getattr(_library(), name)(
        *(
            ctypes.c_void_p(a.ctypes.data) if isinstance(a, np.ndarray) else ctypes.c_int64(a)
            for a in arguments
        )
    )


@functools.lru_cache(maxsize=256)
def _chords(footprint: Footprint) -> NDArray[np.int64]:
    return np.array(footprint.chords, np.int64)


@functools.lru_cache(maxsize=256)
def _diagram(table: int) -> NDArray[np.int64]:
    """A rule as a reduced decision diagram: rows of (cell, if clear, if set), the answer last."""
    steps: dict[tuple[int, int, int], int] = {}
    values = rules.unpack(table).astype(int).tolist()
    for cell in range(rules.CELLS):
        values = [
            low if low == high else steps.setdefault((cell, low, high), len(steps) + 2)
            for low, high in zip(values[::2], values[1::2], strict=True)
        ]
    return np.array(list(steps) or [(0, values[0], values[0])], np.int64)


def grey_extremum(image: Grey, footprint: Footprint, largest: bool) -> Grey:
    """The largest or smallest pixel under the footprint."""
    chords, out = _chords(footprint), np.empty_like(image)
    _call("grey_extremum", image, out, *image.shape, chords, len(chords), largest)
    return out


def grey_reconstruct(marker: Grey, mask: Grey, diagonal: bool) -> Grey:
    """Reconstruction by dilation."""
    framed = np.pad(np.minimum(marker, mask), 1)
    _call("grey_reconstruct", framed, np.pad(mask, 1), *framed.shape, diagonal)
    return framed[1:-1, 1:-1].copy()


class BitKernels:
    """Binary images of one size, packed 64 pixels to a word."""

    def __init__(self, height: int, width: int) -> None:
        self._size = (height, width)
        self.full: Words = np.full((height, -(-width // WORD_BITS)), ~np.uint64(0))
        self.full[:, -1] >>= np.uint64(-width % WORD_BITS)

    def pack(self, mask: NDArray[np.bool_]) -> Words:
        """From one byte a pixel."""
        words = np.zeros_like(self.full)
        packed = np.packbits(mask, axis=1, bitorder="little")
        words.view(np.uint8)[:, : packed.shape[1]] = packed
        return words

    def unpack(self, words: Words) -> NDArray[np.bool_]:
        """To one byte a pixel."""
        bits = np.unpackbits(words.view(np.uint8), axis=1, count=self._size[1], bitorder="little")
        return bits.view(np.bool_)

    def logic(self, table: int, operands: Sequence[Words]) -> Words:
        """A truth table, as a sum of products."""
        out = np.zeros_like(self.full)
        for index in range(1 << len(operands)):
            if table >> index & 1:
                term = self.full
                for bit, operand in enumerate(operands):
                    term = term & (operand if index >> bit & 1 else ~operand)
                out |= term
        return out

    def extremum(self, words: Words, footprint: Footprint, largest: bool) -> Words:
        """Whether any, or all, of the pixels under the footprint are set."""
        if not largest:
            return self.full ^ self.extremum(self.full ^ words, footprint, True)
        chords, out = _chords(footprint), np.empty_like(words)
        _call("bits_any", words, out, *self._size, chords, len(chords))
        return out

    def rule(self, words: Words, table: int, outside: bool) -> Words:
        """One 3x3 rule."""
        diagram, out = _diagram(table), np.empty_like(words)
        _call("bits_rule", words, out, *self._size, diagram, len(diagram), outside)
        return out

    def wear(self, words: Words, tables: Sequence[int]) -> Words:
        """Rules that never set a pixel, in turn until nothing changes; the outside is clear."""
        diagrams, out = [_diagram(table) for table in tables], np.empty_like(words)
        starts = np.cumsum([0, *map(len, diagrams)], dtype=np.int64)
        _call("bits_wear", words, out, *self._size, np.vstack(diagrams), starts, len(tables))
        return out

    def span(self, seeds: Words, within: Words, direction: Direction) -> Words:
        """Seeds carried one way inside a mask."""
        out = seeds & within
        _call("bits_span", out, within, *self._size, *direction.value)
        return out

    def reconstruct(self, seeds: Words, mask: Words, diagonal: bool) -> Words:
        """The components of the mask that hold a seed."""
        out = seeds & mask
        _call("bits_reconstruct", out, mask, *self._size, diagonal)
        return out
