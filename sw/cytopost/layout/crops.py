"""Tells a page that was cut to one block from a whole piece."""

from collections.abc import Sequence

from cytopost.layout.blocks import Block
from cytopost.layout.face import HEAD_BLOCK, STAMP_HEIGHTS, Face
from cytopost.layout.rows import Row, stack, usual_height
from cytopost.types import Box

LONGEST_PIECE = 2.9
"""In its own heights; the longest envelope has 2.4."""
WIDTH, HEIGHT, COVER = 0.55, 0.42, 0.11
"""Of the page: what a cropped block spans at least, and what its rows cover."""
FOOT = 0.62
"""Down the page; a return address and the postage beside it end above this."""
OWN_INK = 0.75
LEEWAY = 1.5
SENDER_LINES, MAX_LINES = 3, 11
MOSTLY = 0.65
LONE_INK, LONE_OFFSET = 0.85, 0.13
"""Of a block near the middle: its share of the ink, and how near."""
ONLY_INK, DROP = 0.97, 0.05
"""Of a block to one side: its share, and how far below the middle it ends."""

# In heights of the writing.
LOWEST_PIECE, NARROWEST_PIECE, TALLEST_STRIP = 9.0, 20.0, 18.0
SENDER_LENGTH = 9.0
SET_IN = 2.0
"""A destination begins this far to the right of the return address."""


def is_strip(rows: Sequence[Row], page: Box) -> bool:
    """Whether the page is too low for a piece, beside its length or its writing."""
    around = Block(rows).box
    if Face(page).down(around.bottom) < 0.5:
        return False
    runs_along = page.width > LONGEST_PIECE * page.height and around.width > WIDTH * page.width
    return page.height < (TALLEST_STRIP if runs_along else LOWEST_PIECE) * usual_height(rows)


def stands_alone(main: Block, rows: Sequence[Row], face: Face) -> bool:
    """Whether it was cut out with a wide margin: a return address is never so far down."""
    share = main.area / Block(rows).area
    if share >= LONE_INK and all(abs(at - 0.5) < LONE_OFFSET for at in face.place(main.box)):
        return True
    return share >= ONLY_INK and face.down(main.box.top) < 0.5 < face.down(main.box.bottom) - DROP


def fills(rows: Sequence[Row], frame: Box) -> bool:
    """Whether the rows are one block, if wide gaps are allowed, that fills `frame`."""
    block = max(map(Block, stack(rows, leeway=LEEWAY)), key=lambda block: block.area)
    return (
        block.area >= OWN_INK * Block(rows).area
        and block.lines <= MAX_LINES
        and block.box.width >= WIDTH * frame.width
        and block.box.height >= HEIGHT * frame.height
        and Face(frame).down(block.box.bottom) > FOOT
        and sum(row.box.width * row.height for row in block.rows)
        >= COVER * frame.width * frame.height
    )


def is_franked(rows: Sequence[Row], pictures: Sequence[Box], face: Face) -> bool:
    """Whether there is a return address with postage beside it, however crowded the piece."""
    corner = face.corner_rows(rows)
    sender = Block(corner)
    if sender.lines < 2 or sender.length < SENDER_LENGTH:
        return False
    if face.frame.width > LONGEST_PIECE * face.frame.height:
        return False
    height, pictures = sender.height, list(filter(face.in_stamp_corner, pictures))
    stamped = any(min(box.width, box.height) > STAMP_HEIGHTS * height for box in pictures)
    if stamped and face.frame.width > NARROWEST_PIECE * height:
        return True
    below = [
        row
        for row in rows
        if row.box.top > sender.box.bottom - height
        and face.down(row.box.top) > HEAD_BLOCK
        and row not in corner
    ]
    left = max(row.box.left for row in sorted(corner, key=lambda row: -row.length)[:SENDER_LINES])
    set_in = Block([row for row in below if row.box.left > left + SET_IN * height])
    postage = bool(pictures) or any(face.in_stamp_corner(row.box) for row in rows)
    return postage and set_in.lines >= 2 and set_in.area >= MOSTLY * Block(below).area
