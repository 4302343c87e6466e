"""Where things stand on the face of an upright piece, by the customs of US mail.

Places are shares of its width, of its height, and of its depth. That is its height, or less on an
upright flat, whose return address and postage are no larger than a letter's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from cytopost.layout.rows import Row
from cytopost.types import Box

DEPTH_OF_WIDTH = 0.68

CORNER_LEFT, CORNER_TOP, CORNER_BOTTOM = 0.17, 0.24, 0.5
"""A return address begins within the first two, and has no row below the third."""
SENDER_MIDDLE = 0.38
"""Each way; what is centred nearer the corner is the sender's."""
HEAD_ROW, HEAD_BLOCK = 0.24, 0.3
"""What is centred above these stands beside the stamp."""
POSTAGE_LEFT = 0.6
MARGIN, MARGIN_END, FOOT_TOP = 0.085, 0.55, 0.66
"""An endorsement, slogan or message begins at the margin, and is short or low."""
HIGH = 0.33
TOP_MARGIN = 0.08
"""Of the width of all that is on the piece."""

STAMP_HEIGHTS = 2.5
"""Of the writing; a stamp or a postmark's ring is taller."""
SQUARISH = 1.7
STAMPS_ACROSS, POSTAGE_WIDTH = 3.0, 2.5
"""In stamps: a piece is wider than the first, and its postage no wider than the second."""

NEXT_LINE_GAP, NEXT_LINE_INDENT = 1.5, 4.0
"""In heights of the rows."""
ROWS_ABOVE = 6


@dataclass(frozen=True)
class Face:
    """The piece within `frame`."""

    frame: Box

    def across(self, column: float) -> float:
        return (column - self.frame.left) / self.frame.width

    def down(self, row: float) -> float:
        return (row - self.frame.top) / self.frame.height

    def depth(self, row: float) -> float:
        return (row - self.frame.top) / min(self.frame.height, DEPTH_OF_WIDTH * self.frame.width)

    def place(self, box: Box) -> tuple[float, float]:
        """How far across and down its middle is."""
        return self.across(box.middle[0]), self.down(box.middle[1])

    def in_stamp_corner(self, box: Box) -> bool:
        across, down = self.place(box)
        return across > POSTAGE_LEFT and down < HEAD_BLOCK

    def anchored(self, contents: Sequence[Box], pictures: Sequence[Box], text: float) -> "Face":
        """White paper on a white bed may lie anywhere; then its postage marks its top right."""
        around = Box.around([*contents, *pictures])
        stamps = [
            box
            for box in pictures
            if STAMP_HEIGHTS * text < box.height < around.width / STAMPS_ACROSS
            and max(box.width, box.height) < SQUARISH * min(box.width, box.height)
            and box.top < around.top + box.height / 2
            and box.right > around.right - POSTAGE_WIDTH * box.width
        ]
        if not stamps:
            return self
        stamp = max(stamps, key=lambda box: box.height)
        frame, margin = self.frame, stamp.height // 2
        top, right = max(frame.top, around.top - margin), min(frame.right, around.right + margin)
        beside = [box.left for box in contents if box.top < stamp.bottom]
        has_sender = min(beside, default=right) < around.left + margin
        left = max(frame.left, around.left - margin) if has_sender else frame.left
        bottom = min(frame.bottom, max(around.bottom + margin, top + right - left))
        return Face(Box(left, top, right, bottom))

    def tightened(self, contents: Sequence[Box]) -> "Face":
        """The top edge may not have shown; it is never far above the postage."""
        if len(contents) < 2:
            return self
        around = Box.around(contents)
        margin = TOP_MARGIN * around.width
        top_right = min(box.top for box in contents if box.right > around.right - margin)
        if self.down(around.top) > HIGH or top_right > around.top + margin:
            return self
        return Face(self.frame._replace(top=max(self.frame.top, int(around.top - margin / 2))))

    def corner_rows(self, rows: Sequence[Row]) -> list[Row]:
        """Those that hang from the top left corner, however near the destination comes."""
        found: list[Row] = []
        for row in sorted(rows, key=lambda row: row.box.top):
            box = row.box
            if self.place(box)[0] > SENDER_MIDDLE or self.depth(box.top) > CORNER_BOTTOM:
                continue
            begins = self.across(box.left) < CORNER_LEFT and self.depth(box.top) < CORNER_TOP
            if begins or any(_follows(row, above) for above in found):
                found.append(row)
        return found

    def head_rows(self, rows: Sequence[Row]) -> list[Row]:
        """Those along the top."""
        return [row for row in rows if self.depth(row.box.middle[1]) < HEAD_ROW]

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


def _follows(row: Row, above: Row) -> bool:
    near = row.box.top - above.box.bottom < NEXT_LINE_GAP * min(row.height, above.height)
    return near and row.box.left < above.box.left + NEXT_LINE_INDENT * max(row.height, above.height)
