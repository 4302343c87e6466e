"""Judges what each block of an upright page is, and ranks the blocks as destinations."""

import math
from collections.abc import Sequence

from cytopost.layout import crops
from cytopost.layout.blocks import Block, Judged
from cytopost.layout.face import HEAD_BLOCK, SENDER_MIDDLE, Face
from cytopost.layout.rows import (
    MAX_HEIGHT_RATIO,
    MIN_WRITING_LENGTH,
    Row,
    count_lines,
    stack,
    usual_height,
)
from cytopost.types import CROPPED, DESTINATION, SENDER, Box

POSTAGE, FOOTNOTE = "postage or postmark", "message or advertising"

CARD_LINES = 6
WINDOW_TOP, WINDOW_BOTTOM = 0.42, 0.8
ADDRESS_LINES, ADDRESS_ROW = 3, 4.0
"""Of an address, and the least length of each in its heights."""
SENDER_ZIP = 0.42, 0.4
LEFTISH = 0.6
FOOT = 0.91
CORNER_SLACK = 2.0
"""In heights of the writing."""

USUAL_PLACE = 0.57, 0.6
SPREAD_LEFT, SPREAD_RIGHT, SPREAD_DOWN = 0.17, 0.26, 0.2
LINE_SCORES = -9.0, -3.0, -0.7, 0.0, 0.0, 0.0, -0.3, -0.8, -1.5
"""By the number of lines."""
FULL_LENGTH = 18.0
"""Of all an address's rows together, in heights; a shorter block loses a point for each halving."""
BARRED_SCORE = -8.0


def judge(
    rows: Sequence[Row], pictures: Sequence[Box], frame: Box, page: Box, divider: float | None
) -> list[Judged]:
    """The blocks of the piece within `frame` on `page`, the likeliest destination first."""
    whole = [Block(group) for group in stack(rows)]
    main, face = max(whole, key=lambda block: block.area), Face(frame)
    is_card = divider is not None and main.lines >= CARD_LINES
    if not is_card and not crops.is_franked(rows, pictures, face):
        if crops.is_strip(rows, page) or crops.fills(rows, page):
            return [Judged(Block(rows), CROPPED, 0.0)]
        if frame != page and crops.fills(rows, frame):
            face = Face(page)  # the frame was a label's
        if crops.stands_alone(main, rows, face):
            return [_scored(main, DESTINATION, face)]
    writing = [block.box for block in whole if block.length > MIN_WRITING_LENGTH]
    if writing:
        face = face.anchored(writing, pictures, usual_height(rows)).tightened([*writing, *pictures])
    judged = _piece(rows, face, divider)
    kept = (each for each in judged if each.block.length > MIN_WRITING_LENGTH)
    return sorted(kept, key=lambda each: -each.score)


def in_senders_place(column: float, row: float, block: Block, face: Face) -> bool:
    """Whether a ZIP there is in a piece's top left, or has an address's lines below it.

    This does not rest on the block's role, so it holds where two addresses were taken for one.
    """
    own = min(block.rows, key=lambda each: _distance(each.box, column, row))
    is_piece = face.frame.height > crops.LOWEST_PIECE * own.height
    if is_piece and face.across(column) < SENDER_ZIP[0] and face.down(row) < SENDER_ZIP[1]:
        return True
    below = [
        each
        for each in block.rows
        if each.box.top > row
        and each.length >= ADDRESS_ROW
        and each.box.height < MAX_HEIGHT_RATIO * own.height
    ]
    leftish = column < block.box.left + LEFTISH * block.box.width
    return leftish and count_lines(below) >= ADDRESS_LINES


def _distance(box: Box, column: float, row: float) -> float:
    return max(box.left - column, column - box.right, 0) + abs(box.middle[1] - row)


def _piece(rows: Sequence[Row], face: Face, divider: float | None) -> list[Judged]:
    """Corner, head and margin are stacked apart, so that none runs into the destination."""
    corner = face.corner_rows(rows)
    rest = [row for row in rows if row not in corner]
    head, margin = face.head_rows(rest), face.margin_rows(rest)
    rest = [row for row in rest if row not in head and row not in margin]
    blocks = [Block(group) for group in (*stack(head), *stack(rest, divider))]
    roles = [(block, _role(block, blocks, face, bool(corner))) for block in blocks]
    for block in map(Block, stack([row for row in margin if row not in head])):
        windowed = divider is None and _may_be_windowed(block, face)
        roles.append((block, DESTINATION if windowed else FOOTNOTE))
    if corner:
        roles.append((Block(corner), SENDER))
    return [_scored(block, role, face) for block, role in roles]


def _role(block: Block, blocks: Sequence[Block], face: Face, corner_taken: bool) -> str:
    (across, down), depth = face.place(block.box), face.depth(block.box.middle[1])
    if max(across, depth if corner_taken else down) < SENDER_MIDDLE:
        return SENDER
    if depth < HEAD_BLOCK:
        return POSTAGE
    if across < 0.5 and not corner_taken and _level_with_postage(block, blocks):
        return SENDER
    return FOOTNOTE if down > FOOT else DESTINATION


def _level_with_postage(block: Block, blocks: Sequence[Block]) -> bool:
    """Whether it is the writing's top left, with more far to its right.

    That tells a return address where the piece's own edges do not show.
    """
    box, everything = block.box, Box.around([other.box for other in blocks])
    slack = CORNER_SLACK * block.height
    if box.left > everything.left + slack or box.top > everything.top + 2 * slack:
        return False
    others = (other.box for other in blocks)
    return any(
        other.left > box.right + box.width / 2 and other.top < box.bottom for other in others
    )


def _may_be_windowed(block: Block, face: Face) -> bool:
    """Whether a block at the left edge stands as far from both corners as a window does."""
    top, bottom = face.down(block.box.top), face.down(block.box.bottom)
    return block.lines >= ADDRESS_LINES and top > WINDOW_TOP and bottom < WINDOW_BOTTOM


def _scored(block: Block, role: str, face: Face) -> Judged:
    across, down = face.place(block.box)
    aside, below = across - USUAL_PLACE[0], down - USUAL_PLACE[1]
    spread = SPREAD_LEFT if aside < 0 else SPREAD_RIGHT
    score = -((aside / spread) ** 2 + (below / SPREAD_DOWN) ** 2) / 2
    score += LINE_SCORES[min(block.lines, len(LINE_SCORES) - 1)]
    score += min(0.0, math.log2(block.length / FULL_LENGTH))
    return Judged(block, role, score + BARRED_SCORE * (role != DESTINATION))
