"""Tells which way up a line of writing is, by how surely the line network reads it."""

from dataclasses import replace

import numpy as np

from cytopost.recognition.alphabet import DASH
from cytopost.recognition.network import LINES, shipped
from cytopost.recognition.strip import Strip, course_of, cut_strip
from cytopost.types import Component, Grey

INK_LEVEL = 90
MAX_WIDTH = 256
"""Columns of a strip: some twenty characters."""
DOUBTFUL = 0.7
"""A character with this chance counts neither for the line nor against it."""


def legibility(picture: Grey) -> tuple[float, float]:
    """Roughly the number of clear characters in one line of bright ink: as it is, and upended."""
    rows, columns = np.nonzero(picture > INK_LEVEL)
    if not len(rows):
        return 0.0, 0.0
    strip = cut_strip(picture, course_of(Component(rows, columns)))
    strip = replace(strip, pixels=strip.pixels[:, :MAX_WIDTH])
    return _clear_characters(strip), _clear_characters(
        replace(strip, pixels=strip.pixels[::-1, ::-1])
    )


def _clear_characters(strip: Strip) -> float:
    chances = shipped(LINES).read(strip).chances
    best = chances.argmax(axis=1)
    starts = np.flatnonzero(np.diff(best, prepend=-1))
    peaks = np.maximum.reduceat(chances.max(axis=1), starts)[best[starts] > DASH]
    return float((peaks - DOUBTFUL).sum() / (1 - DOUBTFUL))
