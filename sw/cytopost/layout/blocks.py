"""Blocks of writing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from cytopost.layout.rows import Row, count_lines
from cytopost.types import Box


@dataclass(frozen=True, eq=False)
class Block:
    """Rows that belong together."""

    rows: Sequence[Row]

    @cached_property
    def box(self) -> Box:
        return Box.around([row.box for row in self.rows])

    @cached_property
    def lines(self) -> int:
        return count_lines(self.rows)

    @property
    def area(self) -> int:
        """Of its ink."""
        return sum(row.area for row in self.rows)

    @property
    def length(self) -> float:
        """Of all its rows, in their heights."""
        return sum(row.length for row in self.rows)

    @property
    def height(self) -> float:
        """Of its writing."""
        widths = sum(row.box.width for row in self.rows)
        return sum(row.height * row.box.width for row in self.rows) / widths


@dataclass(frozen=True, eq=False)
class Judged:
    """A block, what it seems to be, and a score for its being the destination."""

    block: Block
    role: str
    score: float
