"""Reads a line as one number of any length."""

import numpy as np

from cytopost.recognition.alphabet import BLANK, DIGITS
from cytopost.recognition.ctc import DigitSearch, silence, whole_probabilities
from cytopost.recognition.frames import Floats, unspaced, with_look_alikes
from cytopost.recognition.pattern import DIGIT_LIKE
from cytopost.recognition.recogniser import Augmentation, Recogniser, centre_line_of, pooled_scores
from cytopost.types import Line

AUGMENTATIONS = (
    Augmentation(zoom=1.1),
    Augmentation(zoom=1.25),
    Augmentation(zoom=0.95, stretch=1.2),
    Augmentation(zoom=1.15, stretch=1.2),
)
"""A number has no directory to check it, so agreement between these stands in for one."""
BEAM = 8
DIGIT_LIKE_SHARE = 0.3
MIN_ODDS = 1e-5
MAX_HEIGHTS = 70
"""A number that is longer than so many of its digits' heights would not fit a strip."""


def number_scores(recogniser: Recogniser, line: Line) -> dict[str, float] | None:
    """The log probability of each likely number; None if the line is too long to read."""
    centre = centre_line_of(line)
    if centre.right - centre.left > MAX_HEIGHTS * centre.height:
        return None
    decodes = [
        unspaced(with_look_alikes(frames.probabilities, DIGIT_LIKE, DIGIT_LIKE_SHARE))
        for frames in (recogniser.read(line, centre, each) for each in AUGMENTATIONS)
    ]
    numbers = list(dict.fromkeys(code for decode in decodes for code in _spellings(decode)))
    scores = pooled_scores(np.array([whole_probabilities(decode, numbers) for decode in decodes]))
    return dict(zip(numbers, scores.tolist(), strict=True))


def _spellings(probabilities: Floats) -> list[str]:
    enter, leave = silence(probabilities[:, BLANK])
    # What follows a digit may be any digits, but not that digit's own next frame.
    rest = silence(np.minimum(probabilities[:, BLANK] + probabilities[:, DIGITS].sum(axis=1), 1))[1]
    outlook = rest * np.r_[probabilities[1:, BLANK], 1]
    search, found = DigitSearch(probabilities, enter), dict[str, float]()
    for _ in range(len(probabilities)):
        search.grow(outlook, BEAM)
        found.update(zip(search.strings, (search.endings @ leave).tolist(), strict=True))
        if search.endings[0] @ outlook <= MIN_ODDS * max(found.values()):
            break
    return sorted(found, key=lambda number: -found[number])[:BEAM]
