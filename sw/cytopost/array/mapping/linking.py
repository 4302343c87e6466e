"""Routines with gaps for all that depends on the image's size or the program's constants."""

import enum
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytopost.array.isa import REGISTER_BITS
from cytopost.array.machine import MAX_WORD, Design
from cytopost.array.mapping import tiles
from cytopost.array.program import Pass

PASS_MARGIN = 64  # cycles: more than the way to and from the store takes


class Gap(enum.Enum):
    """What a `Symbol` stands for, given its number."""

    LEVEL = enum.auto()
    LENGTH = enum.auto()
    SIZE = enum.auto()  # that word of `machine.Group.SIZE`
    FIRST = enum.auto()  # the address of that page's first word
    LAST = enum.auto()
    JUMPS = enum.auto()  # the budget of a loop on a whole image


class Symbol(NamedTuple):
    """A word of a routine: `base`, with the value's low or `high` 16 bits added."""

    gap: Gap
    number: int = 0
    base: int = 0
    high: bool = False


class Constants(NamedTuple):
    """For a level or a run's length in the compiled program, the one to use instead."""

    levels: Mapping[int, int] = {}
    lengths: Mapping[int, int] = {}


class Setting(NamedTuple):
    """All that fills a routine's gaps."""

    design: Design
    shape: tiles.Shape
    pages: Sequence[int]
    """For each page of the placement, the one of the store."""
    constants: Constants
    ample_rounds: int

    def start(self, page: int) -> int:
        """The pixel at which a page of the placement begins."""
        return self.pages[page] * tiles.page_pixels(self.design, self.shape)

    def value(self, gap: Gap, number: int) -> int:
        """What a symbol stands for."""
        word, (height, width) = self.design.word_pixels, self.shape
        row_words = -(-width // word)
        match gap:
            case Gap.LEVEL:
                return self.constants.levels.get(number, number)
            case Gap.LENGTH:
                return self.constants.lengths.get(number, number)
            case Gap.SIZE:
                keep = (1 << (width - 1) % word + 1) - 1
                return (row_words - 1, height - 1, keep, keep >> REGISTER_BITS)[number]
            case Gap.FIRST | Gap.LAST:
                return self.start(number) // word + (gap == Gap.LAST) * (height * row_words - 1)
        return self.ample_rounds - 1


class Effort(NamedTuple):
    """Passes, and the cycles that the sequencer takes between them."""

    passes: int = 0
    cycles: int = 0


@dataclass(frozen=True, eq=False)
class Routine:
    """One load of the program memory."""

    words: NDArray[np.uint16]
    """From word 0."""
    symbols: Mapping[int, Symbol]
    recorded: tuple[Pass, ...]
    """The passes whose records lie from word `records`, in order."""
    records: int
    once: Effort
    each_ample_round: Effort

    def code(self, setting: Setting) -> bytes:
        """The words, with their gaps filled."""
        words, value = self.words.copy(), functools.cache(setting.value)
        words[list(self.symbols)] = [
            base + (value(gap, number) >> high * REGISTER_BITS & MAX_WORD)
            for gap, number, base, high in self.symbols.values()
        ]
        return words.tobytes()

    def most_cycles(self, setting: Setting) -> int:
        """A run that lasts longer has gone wrong. No store is below half the stages' rate."""
        design, (height, width) = setting.design, setting.shape
        # A binary pass is never slower than a grey one, but for the rows that fill its stages.
        a_pass = 2 * design.pass_cycles(height, width, binary=False) + PASS_MARGIN
        a_pass += 4 * design.pass_cycles(0, width, binary=True) * design.wide
        efforts = (self.once, 1), (self.each_ample_round, setting.ample_rounds)
        return sum(times * (effort.passes * a_pass + effort.cycles) for effort, times in efforts)
