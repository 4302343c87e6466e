"""The lines that were found, and what the line network reads on them."""

from dataclasses import dataclass

import numpy as np

from cytopost.pipeline.trace import Attempt
from cytopost.recognition.block import LINE_VIEWS, MAX_LINES, MIN_LINE_LENGTH
from cytopost.recognition.number import VIEWS
from cytopost.recognition.sheet import Sheet, line_course
from cytopost.review.explain.colours import in_turn
from cytopost.review.explain.pictures import Picture, pieces_picture
from cytopost.types import Box, Component, Line

LINE_BYTES = 45_000


@dataclass(frozen=True)
class Row:
    """One line."""

    line: Line
    colour: str
    text: str | None
    """None if the line network is never shown this line."""


@dataclass(frozen=True)
class Lines:
    """All of them, from the top."""

    picture: Picture
    rows: list[Row]
    by_network: bool
    """Whether the method has a line network."""


def lines_of(attempt: Attempt) -> Lines:
    """The reader keeps no text, so each line that it may look at is read again, in one view."""
    images, lines = attempt.images, attempt.outcome.lines
    is_block = attempt.directory is not None
    by_network = "lines" in attempt.method.uses
    texts = {}
    if by_network:
        sheet, view = Sheet(attempt.working, images), (LINE_VIEWS if is_block else VIEWS)[0]
        long_enough = [line for line in lines if line.box.width >= MIN_LINE_LENGTH * line.height]
        for line in long_enough[-MAX_LINES:] if is_block else lines:
            texts[line] = sheet.read(line, line_course(line), view).text
    inks = [Component.union(line.pieces) for line in lines]
    whole = Box(0, 0, *images.ink.shape[::-1])
    return Lines(
        pieces_picture(images.ink.astype(np.uint8), inks, whole, LINE_BYTES),
        [Row(line, in_turn(index), texts.get(line)) for index, line in enumerate(lines)],
        by_network,
    )
