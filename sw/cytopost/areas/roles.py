"""Judges, by the customs of US mail, what each block of an upright piece is.

Places are shares of the piece's width, and of its depth: its height, or less on an upright flat,
whose return address and postage are no larger than a letter's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from cytopost.areas.rows import Row, count_lines, stack
from cytopost.records import CROPPED, DESTINATION, SENDER, Box

POSTAGE, FOOTNOTE = "postage or postmark", "advertising or barcode"

DEPTH_OF_WIDTH = 0.68
CROP_WIDTH, CROP_HEIGHT, CROP_INK, CROP_COVER = 0.55, 0.42, 0.75, 0.13
"""Of the page: what one block spans, holds of the ink, and covers, if the page is cut to it."""
CROP_LINES = 11

CORNER_LEFT, CORNER_TOP = 0.17, 0.24
"""A return address begins within these."""
CORNER_BOTTOM = 0.5
CORNER_GAP, CORNER_INDENT = 1.5, 4.0
"""In heights of its rows."""
SENDER_MIDDLE = 0.38
"""Each way; a block centred nearer the corner is the sender's."""
HEAD_ROW, HEAD_BLOCK = 0.24, 0.3
"""What is centred above these stands beside the stamp."""
FOOT_LEFT, FOOT_TOP, FOOT = 0.27, 0.72, 0.91

USUAL_PLACE = 0.57, 0.6
SPREAD_LEFT, SPREAD_RIGHT, SPREAD_DOWN = 0.17, 0.26, 0.2
LINE_SCORES = -9.0, -3.0, -0.7, 0.0, 0.0, 0.0, -0.3, -0.8, -1.5
"""By the number of lines."""
FULL_LENGTH = 18.0
"""Of all an address's rows together, in heights; a shorter block loses a point for each halving."""
BARRED_SCORE = -8.0


@dataclass(frozen=True, eq=False)
class Block:
    """Rows that belong together, from the top."""

    rows: Sequence[Row]

    @cached_property
    def box(self) -> Box:
        return Box.around([row.box for row in self.rows])

    @cached_property
    def lines(self) -> int:
        return count_lines(self.rows)

    @property
    def area(self) -> int:
        return sum(row.area for row in self.rows)

    @property
    def height(self) -> float:
        """Of its writing."""
        return sum(row.height * row.box.width for row in self.rows) / sum(
            row.box.width for row in self.rows
        )


@dataclass(frozen=True, eq=False)
class Judged:
    """A block, what it seems to be, and a score for its being the destination."""

    block: Block
    role: str
    score: float


def as_crop(rows: Sequence[Row], page: Box) -> Block | None:
    """All of the writing, if the page was cut to one block."""
    main = max(map(Block, stack(rows)), key=lambda block: block.area)
    fills = (
        main.box.width >= CROP_WIDTH * page.width and main.box.height >= CROP_HEIGHT * page.height
    )
    cover = sum(row.box.width * row.height for row in main.rows) / (page.width * page.height)
    alone = main.area >= CROP_INK * sum(row.area for row in rows)
    return (
        Block(rows)
        if fills and alone and cover >= CROP_COVER and main.lines <= CROP_LINES
        else None
    )


def judge(rows: Sequence[Row], frame: Box, divider: float | None) -> list[Judged]:
    """The blocks of the piece within `frame`, the likeliest destination first."""
    piece = _Piece(frame)
    corner = piece.corner_rows(rows)
    rest = [row for row in rows if row not in corner]
    head = [row for row in rest if piece.depth(_middle(row.box)[1]) < HEAD_ROW]
    rest = [row for row in rest if row not in head]
    blocks = [Block(group) for group in (*stack(head), *stack(rest, divider))]
    judged = [piece.judged(block, piece.role(block, blocks, bool(corner))) for block in blocks]
    if corner:
        judged.append(piece.judged(Block(corner), SENDER))
    return sorted(judged, key=lambda each: -each.score)


def _middle(box: Box) -> tuple[float, float]:
    return (box.left + box.right) / 2, (box.top + box.bottom) / 2


@dataclass(frozen=True)
class _Piece:
    frame: Box

    def across(self, column: float) -> float:
        return (column - self.frame.left) / self.frame.width

    def down(self, row: float) -> float:
        return (row - self.frame.top) / self.frame.height

    def depth(self, row: float) -> float:
        return (row - self.frame.top) / min(self.frame.height, DEPTH_OF_WIDTH * self.frame.width)

    def corner_rows(self, rows: Sequence[Row]) -> list[Row]:
        """The rows that hang from the top left corner, however near the destination comes."""
        found: list[Row] = []
        for row in sorted(rows, key=lambda row: row.box.top):
            box = row.box
            if self.across(_middle(box)[0]) > SENDER_MIDDLE or self.depth(box.top) > CORNER_BOTTOM:
                continue
            begins = self.across(box.left) < CORNER_LEFT and self.depth(box.top) < CORNER_TOP
            if begins or any(_follows(row, above) for above in found):
                found.append(row)
        return found

    def role(self, block: Block, blocks: Sequence[Block], corner_taken: bool) -> str:
        column, row = _middle(block.box)
        across = self.across(column)
        if across < SENDER_MIDDLE and self.down(row) < SENDER_MIDDLE:
            if not corner_taken or self.depth(row) < SENDER_MIDDLE:
                return SENDER
        if self.depth(row) < HEAD_BLOCK:
            return POSTAGE
        if across < 0.5 and _level_with_postage(block, blocks) and not corner_taken:
            return SENDER
        if self.down(row) > FOOT or (across < FOOT_LEFT and self.down(row) > FOOT_TOP):
            return FOOTNOTE
        return DESTINATION

    def judged(self, block: Block, role: str) -> Judged:
        column, row = _middle(block.box)
        aside, below = self.across(column) - USUAL_PLACE[0], self.down(row) - USUAL_PLACE[1]
        spread = SPREAD_LEFT if aside < 0 else SPREAD_RIGHT
        score = -((aside / spread) ** 2 + (below / SPREAD_DOWN) ** 2) / 2
        score += LINE_SCORES[min(block.lines, len(LINE_SCORES) - 1)]
        score += min(0.0, math.log2(sum(row.length for row in block.rows) / FULL_LENGTH))
        return Judged(block, role, score + BARRED_SCORE * (role not in (DESTINATION, CROPPED)))


def _follows(row: Row, above: Row) -> bool:
    unit = max(row.height, above.height)
    near = row.box.top - above.box.bottom < CORNER_GAP * min(row.height, above.height)
    return near and row.box.left < above.box.left + CORNER_INDENT * unit


def _level_with_postage(block: Block, blocks: Sequence[Block]) -> bool:
    """Whether it is the writing's top left, with more far to its right.

    That tells a return address where the piece's own edges do not show.
    """
    box, everything = block.box, Box.around([other.box for other in blocks])
    slack = 2 * block.height
    if box.left > everything.left + slack or box.top > everything.top + 2 * slack:
        return False
    return any(
        other.box.left > box.right + box.width / 2 and other.box.top < box.bottom
        for other in blocks
    )
