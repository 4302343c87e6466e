"""Reads a line as one number of any length."""

from collections.abc import Sequence

import numpy as np

from cytopost.recognition.alphabet import BLANK, DIGITS
from cytopost.recognition.ctc import DigitSearch, silence, whole_chances
from cytopost.recognition.frames import Floats, unspaced, with_look_alikes
from cytopost.recognition.network import NUMBERS
from cytopost.recognition.pattern import DIGIT_LIKE
from cytopost.recognition.sheet import Sheet, View, line_course, pooled_scores
from cytopost.types import Line

VIEWS = (
    View(zoom=1.1, network=NUMBERS),
    View(zoom=1.28, network=NUMBERS),
    View(zoom=0.95, stretch=1.2, network=NUMBERS),
    View(zoom=1.15, stretch=1.2, network=NUMBERS),
    View(zoom=1.1),
    View(zoom=1.25),
)
BEAM = 8
DIGIT_LIKE_SHARE = 0.3
MIN_ODDS = 1e-5
MAX_FRAMES = 400


class NumberLine:
    """The views of a line that holds one number."""

    def __init__(self, sheet: Sheet, line: Line) -> None:
        course = line_course(line)
        frames = [sheet.read(line, course, view) for view in VIEWS]
        self._views = [
            unspaced(with_look_alikes(view.chances, DIGIT_LIKE, DIGIT_LIKE_SHARE))
            for view in frames
        ]
        self.too_long = any(len(view) > MAX_FRAMES for view in frames)

    def spellings(self) -> list[str]:
        """The likeliest numbers of each view."""
        return list(dict.fromkeys(code for view in self._views for code in _spellings(view)))

    def scores(self, numbers: Sequence[str]) -> Floats:
        """The logarithm of each number's chance, averaged over the views."""
        return pooled_scores(np.array([whole_chances(view, numbers) for view in self._views]))


def _spellings(chances: Floats) -> list[str]:
    enter, leave = silence(chances[:, BLANK])
    # What follows a digit may be any digits, but not that digit's own next frame.
    rest = silence(np.minimum(chances[:, BLANK] + chances[:, DIGITS].sum(axis=1), 1))[1]
    outlook = rest * np.r_[chances[1:, BLANK], 1]
    search, found = DigitSearch(chances, enter), dict[str, float]()
    for _ in range(len(chances)):
        search.grow(outlook, BEAM)
        found.update(zip(search.strings, (search.endings @ leave).tolist(), strict=True))
        if search.endings[0] @ outlook <= MIN_ODDS * max(found.values()):
            break
    return sorted(found, key=lambda number: -found[number])[:BEAM]
