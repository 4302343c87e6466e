"""Shows pieces to a classifier."""

from collections.abc import Sequence

import numpy as np

from cytopost.types import NOT_A_DIGIT, Classifier, Component, Grey, Preprocessed, Probabilities

GREY_RANGE = (0.75, 1.75)
"""In thresholds: what is fainter is haze, and what is darker is no more ink than that."""
RULED_WEIGHT = 0.4
"""Of the picture that has the removed rule put back, against the one without."""


def classify(
    pieces: Sequence[Component], images: Preprocessed, classifier: Classifier
) -> Probabilities:
    """The chances of each piece.

    Removing a rule can take a side of a digit with it, and make a clear 6 of a 0. So a piece that
    touched a rule is also shown with it, and the answers are mixed.
    """
    ruled = {i: both for i, piece in enumerate(pieces) if (both := _with_rule(piece, images))}
    answers = classifier.classify([_picture(p, images) for p in (*pieces, *ruled.values())])
    chances = answers[: len(pieces)]
    for index, other in zip(ruled, answers[len(pieces) :], strict=True):
        mixed = chances[index] + RULED_WEIGHT * other
        mixed[NOT_A_DIGIT] = chances[index, NOT_A_DIGIT]
        chances[index] = mixed / mixed.sum()
    return chances


def _picture(piece: Component, images: Preprocessed) -> Grey:
    floor, top = (min(255, int(share * images.threshold)) for share in GREY_RANGE)
    return np.clip(piece.crop(images.normalised), floor, top) - np.uint8(floor)


def _with_rule(piece: Component, images: Preprocessed) -> Component | None:
    """The piece and the rule within its box, if that is enough ink to matter."""
    stroke, box = images.metrics.stroke_width, piece.box
    margin = round(stroke / 2)
    left, top = max(0, box.left - margin), max(0, box.top - margin)
    window = slice(top, box.bottom + margin), slice(left, box.right + margin)
    removed = images.thresholded[window] > images.unruled[window]
    if np.count_nonzero(removed) < stroke**2:
        return None
    rows, columns = np.nonzero(removed)
    return Component.union([piece, Component(rows + top, columns + left)])
