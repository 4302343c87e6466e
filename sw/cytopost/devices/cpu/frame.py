"""The kernels as functions on the images of one run, with binary images packed into words."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cytopost.devices.cpu.stages import GreyStep, binary_stages, grey_stages
from cytopost.devices.native import kernels
from cytopost.expression.footprint import Footprint
from cytopost.expression.nodes import Direction

Value = NDArray[Any]
WORD_BITS = 64
UNTIL_STABLE = -1


class HostFrame:
    """The size and grey type that all the images of a run share."""

    __slots__ = ("grey_type", "height", "spare", "width")

    def __init__(self, height: int, width: int, grey_type: DTypeLike) -> None:
        self.height, self.width, self.grey_type = height, width, grey_type
        self.spare: Value | None = None
        """The caller's array for the result, which the next image of its type will use."""

    def image(self, dtype: DTypeLike) -> Value:
        """Room for one pixel a sample."""
        spare = self.spare
        if spare is None or spare.dtype != dtype:
            return np.empty((self.height, self.width), dtype)
        self.spare = None
        return spare

    def words(self) -> Value:
        """Room for a packed binary image."""
        return np.empty((self.height, -(-self.width // WORD_BITS)), np.uint64)

    def packed(self, mask: Value) -> Value:
        """From one byte a pixel."""
        kernels.convert(self.height, self.width, out := self.words(), mask, 1)
        return out

    def unpacked(self, words: Value, level: int | None = None) -> Value:
        """To bool, or to grey with a level for the set pixels."""
        out = self.image(np.bool_ if level is None else np.uint8)
        kernels.convert(self.height, self.width, out, words, 1 if level is None else level)
        return out

    def copied(self, image: Value) -> Value:
        """A new array of the same pixels."""
        return image.copy()

    def count(self, value: Value) -> int:
        """The pixels that are not zero."""
        packed = value.dtype == np.uint64
        return int(np.bitwise_count(value).sum() if packed else np.count_nonzero(value))

    def greater(self, a: Value, b: Value) -> Value:
        """Where the first image exceeds the second."""
        kernels.greater(self.height, self.width, out := self.words(), a, b)
        return out

    def level(self, level: int) -> Value:
        """A constant grey image, all of whose rows are one row in memory."""
        row = bytes([level]) * self.width
        return np.ndarray((self.height, self.width), np.uint8, row, strides=(0, 1))

    def constant(self, value: bool) -> Value:
        """A constant binary image."""
        out = self.words()
        out.fill(-value % 2**WORD_BITS)
        out[:, -1] >>= -self.width % WORD_BITS
        return out

    def logic(self, a: Value, b: Value, table: int) -> Value:
        """A truth table, whose bit ``a + 2 * b`` is the answer."""
        kernels.logic(self.height, self.width, out := self.words(), a, b, table)
        return out

    def extremum(self, mask: Value, footprint: Footprint, largest: bool, unpacked: bool) -> Value:
        """Whether any, or all, of the pixels under the footprint are set; `mask` may be bytes."""
        height, width = self.height, self.width
        rows, columns = footprint.reach
        stages, taps, reach = binary_stages(
            footprint,
            height if height <= rows else rows + 1,
            width if width <= columns else columns + 1,
        )
        out = self.image(np.bool_) if unpacked else self.words()
        kernels.extremum(height, width, out, mask, stages, taps, reach, largest)
        return out

    def rule(self, words: Value, diagram: bytes, outside: bool) -> Value:
        """One 3x3 rule."""
        kernels.rule(self.height, self.width, out := self.words(), words, diagram, outside)
        return out

    def wear(self, words: Value, rules: bytes, decisions: bytes, turns: int) -> Value:
        """Rules that never set a pixel, round and round; the outside is clear."""
        kernels.wear(self.height, self.width, out := self.words(), words, rules, decisions, turns)
        return out

    def span(self, seeds: Value, mask: Value, direction: Direction) -> Value:
        """Seeds carried one way inside a mask."""
        kernels.span(self.height, self.width, out := self.words(), seeds, mask, *direction.value)
        return out

    def reconstruct_bits(self, seeds: Value, mask: Value, diagonal: bool) -> Value:
        """The components of the mask that hold a seed."""
        out = self.words()
        kernels.reconstruct_bits(self.height, self.width, out, seeds, mask, diagonal)
        return out

    def reconstruct_grey(self, marker: Value, mask: Value, diagonal: bool) -> Value:
        """Reconstruction by dilation."""
        out = self.image(np.uint8)
        kernels.reconstruct_grey(self.height, self.width, out, marker, mask, diagonal)
        return out

    def distances(self, image: Value, diagonal: bool) -> Value:
        """The least, over all pixels, of the pixel's level plus its distance."""
        kernels.distances(self.height, self.width, out := self.image(np.uint8), image, diagonal)
        return out


class GreyChain:
    """Grey steps that run together, in one pass over memory."""

    def __init__(self, inputs: int, steps: tuple[GreyStep, ...]) -> None:
        self._inputs, self._steps = inputs, steps
        self._outputs = sum(step.is_output for step in steps)
        reaches = [step.work.reach for step in steps if isinstance(step.work, Footprint)]
        self._rows, self._columns = map(max, zip((0, 0), *reaches, strict=True))
        self._whole: tuple[bytes, bytes] | None = None

    def __call__(self, frame: HostFrame, *images: Value) -> Value | list[Value]:
        """The output, or a list of several."""
        height, width = frame.height, frame.width
        if height <= self._rows or width <= self._columns:
            size = min(height, self._rows + 1), min(width, self._columns + 1)
            stages, taps = grey_stages(self._inputs, self._steps, *size)
        else:
            if self._whole is None:
                size = self._rows + 1, self._columns + 1
                self._whole = grey_stages(self._inputs, self._steps, *size)
            stages, taps = self._whole
        if self._outputs == 1:
            out = frame.image(frame.grey_type)
            kernels.pipeline(height, width, stages, taps, [*images, out])
            return out
        outputs = [frame.image(frame.grey_type) for _ in range(self._outputs)]
        kernels.pipeline(height, width, stages, taps, [*images, *outputs])
        return outputs
