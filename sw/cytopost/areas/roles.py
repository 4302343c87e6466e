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

POSTAGE, FOOTNOTE = "postage or postmark", "message or advertising"

DEPTH_OF_WIDTH = 0.68
CROP_WIDTH, CROP_HEIGHT, CROP_INK, CROP_COVER = 0.55, 0.42, 0.75, 0.11
"""Of the page: what one block spans, holds of the ink, and covers, if the page is cut to it."""
CROP_FOOT = 0.62
"""A return address and the postage beside it end above this."""
LONGEST_PIECE = 2.9
"""In its heights; the longest envelope has 2.4."""
CROP_LEEWAY = 1.5
CROP_HEIGHTS = 9
"""In heights of its writing: no whole piece is so low."""
CROP_LINES, CARD_LINES = 11, 6
LONE_INK, LONE_OFFSET = 0.85, 0.13
"""A block with this much of the ink, this near the middle, was cut out with a wide margin."""
MIN_LENGTH = 2.5
"""In heights; less is dust."""

CORNER_LEFT, CORNER_TOP = 0.17, 0.24
"""A return address begins within these."""
CORNER_BOTTOM = 0.5
CORNER_GAP, CORNER_INDENT = 1.5, 4.0
"""In heights of its rows."""
SENDER_MIDDLE = 0.38
"""Each way; a block centred nearer the corner is the sender's."""
HEAD_ROW, HEAD_BLOCK = 0.24, 0.3
"""What is centred above these stands beside the stamp."""
MARGIN, MARGIN_END = 0.085, 0.55
"""Where an endorsement, a slogan or a postcard's message begins and ends."""
WINDOW, WINDOW_LINES = (0.42, 0.8), 3
FOOT_TOP, FOOT = 0.66, 0.91
ROWS_ABOVE = 6
POSTAGE_LEFT = 0.6
MOSTLY = 0.65
SET_IN, STAMP, PIECE = 2.0, 2.5, 20.0
"""In heights of the return address's writing: the destination's indent, and least sizes."""
HIGH, TOP_MARGIN = 0.33, 0.08
"""Of the frame's height, and of the contents' width."""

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
    def length(self) -> float:
        """Of all its rows, in their heights."""
        return sum(row.length for row in self.rows)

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


def judge(
    rows: Sequence[Row], pictures: Sequence[Box], frame: Box, page: Box, divider: float | None
) -> list[Judged]:
    """The blocks of the piece within `frame` on `page`, the likeliest destination first."""
    whole = [Block(group) for group in stack(rows)]
    main = max(whole, key=lambda block: block.area)
    share = main.area / sum(block.area for block in whole)
    piece = _Piece(frame)
    if page.width > LONGEST_PIECE * page.height and main.box.width > CROP_WIDTH * page.width:
        return [Judged(Block(rows), CROPPED, 0.0)]
    is_card = divider is not None and main.lines >= CARD_LINES
    if not is_card and not piece.is_franked(rows, pictures):
        crop = Block(rows) if page.height < CROP_HEIGHTS * main.height else _loose_block(rows)
        if crop and piece.is_filled_by(crop):
            if _Piece(page).is_filled_by(crop):
                return [Judged(Block(rows), CROPPED, 0.0)]
            piece = _Piece(page)  # the frame was a label's
        if share >= LONE_INK and piece.is_centred_on(main):
            return [piece.judged(main, DESTINATION)]

    piece = piece.tightened([*(block.box for block in whole if block.length > MIN_LENGTH), *pictures])
    corner = piece.corner_rows(rows)
    rest = [row for row in rows if row not in corner]
    head = [row for row in rest if piece.depth(_middle(row.box)[1]) < HEAD_ROW]
    margin = piece.margin_rows(rest)
    rest = [row for row in rest if row not in head and row not in margin]
    blocks = [Block(group) for group in (*stack(head), *stack(rest, divider))]
    judged = [piece.judged(block, piece.role(block, blocks, bool(corner))) for block in blocks]
    for block in map(Block, stack(margin)):
        windowed = divider is None and piece.may_be_windowed(block)
        judged.append(piece.judged(block, DESTINATION if windowed else FOOTNOTE))
    judged += [piece.judged(Block(corner), SENDER)] if corner else []
    judged.sort(key=lambda each: -each.score)
    return [each for each in judged if each.block.length > MIN_LENGTH]


def _loose_block(rows: Sequence[Row]) -> Block | None:
    """The block that holds most of the ink, if wide gaps are allowed in it."""
    main = max(map(Block, stack(rows, leeway=CROP_LEEWAY)), key=lambda block: block.area)
    return main if main.area >= CROP_INK * Block(rows).area else None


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

    def is_filled_by(self, block: Block) -> bool:
        width, height = self.frame.width, self.frame.height
        spans = block.box.width >= CROP_WIDTH * width and block.box.height >= CROP_HEIGHT * height
        spans &= self.down(block.box.bottom) > CROP_FOOT
        covered = sum(row.box.width * row.height for row in block.rows)
        return spans and covered >= CROP_COVER * width * height and block.lines <= CROP_LINES

    def is_centred_on(self, block: Block) -> bool:
        column, row = _middle(block.box)
        return max(abs(self.across(column) - 0.5), abs(self.down(row) - 0.5)) < LONE_OFFSET

    def is_franked(self, rows: Sequence[Row], pictures: Sequence[Box]) -> bool:
        """Whether what may seem one block is two addresses, with postage beside the first."""
        corner = self.corner_rows(rows)
        if count_lines(corner) < 2:
            return False
        sender = Block(corner)
        below = [row for row in rows if row.box.top > sender.box.bottom - sender.height]
        below = [row for row in below if self.down(row.box.top) > HEAD_BLOCK and row not in corner]
        set_in = [row for row in below if row.box.left > sender.box.left + SET_IN * sender.height]

        def in_stamp_corner(box: Box) -> bool:
            column, row = _middle(box)
            return self.across(column) > POSTAGE_LEFT and self.down(row) < HEAD_BLOCK

        postage = any(map(in_stamp_corner, [*pictures, *(row.box for row in rows)]))
        large = (box for box in pictures if min(box.width, box.height) > STAMP * sender.height)
        stamped = any(map(in_stamp_corner, large)) and self.frame.width > PIECE * sender.height
        mostly = Block(set_in).area >= MOSTLY * Block(below).area
        return postage and (stamped or (mostly and count_lines(set_in) >= 2))

    def tightened(self, contents: Sequence[Box]) -> "_Piece":
        """The top edge may not have shown; it is never far above the postage."""
        if len(contents) < 2:
            return self
        around = Box.around(contents)
        right = [box.top for box in contents if box.right > around.right - TOP_MARGIN * around.width]
        if self.down(around.top) > HIGH or min(right) > around.top + TOP_MARGIN * around.width:
            return self
        top = max(self.frame.top, int(around.top - TOP_MARGIN * around.width / 2))
        return _Piece(self.frame._replace(top=top))

    def margin_rows(self, rows: Sequence[Row]) -> list[Row]:
        """Those at the left edge, unless they continue a block that reaches further."""
        found: list[Row] = []
        passed: list[Row] = []
        for row in sorted(rows, key=lambda row: row.box.top):
            left, right = self.across(row.box.left), self.across(row.box.right)
            at_edge = left < MARGIN and (right < MARGIN_END or self.down(row.box.top) > FOOT_TOP)
            continues = any(
                _follows(row, above) and _follows(above, row) for above in passed[-ROWS_ABOVE:]
            )
            (found if at_edge and not continues else passed).append(row)
        return found

    def may_be_windowed(self, block: Block) -> bool:
        """Whether a block at the left edge stands as far from both corners as a window does."""
        top, bottom = self.down(block.box.top), self.down(block.box.bottom)
        return block.lines >= WINDOW_LINES and top > WINDOW[0] and bottom < WINDOW[1]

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
        return FOOTNOTE if self.down(row) > FOOT else DESTINATION

    def judged(self, block: Block, role: str) -> Judged:
        column, row = _middle(block.box)
        aside, below = self.across(column) - USUAL_PLACE[0], self.down(row) - USUAL_PLACE[1]
        spread = SPREAD_LEFT if aside < 0 else SPREAD_RIGHT
        score = -((aside / spread) ** 2 + (below / SPREAD_DOWN) ** 2) / 2
        score += LINE_SCORES[min(block.lines, len(LINE_SCORES) - 1)]
        score += min(0.0, math.log2(block.length / FULL_LENGTH))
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
