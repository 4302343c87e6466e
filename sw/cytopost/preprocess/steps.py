"""Runs the preprocessing programs; the host only compares ten counts between them."""

import numpy as np

from cytopost import morphology
from cytopost.morphology import Image
from cytopost.preprocess import programs
from cytopost.types import Metrics, NormalisedImage, Preprocessed

# The ten thresholds are shares of the ink's contrast, so none can erase the writing (which would
# measure as no noise at all), and pencil is treated like ink.
THRESHOLD_SHARES = (0.3, 0.325, 0.35, 0.375, 0.4, 0.425, 0.45, 0.475, 0.5, 0.525)
USUAL_SHARE = 0.40
"""Of thresholds that are equally quiet, the nearest to this wins."""
FAINT_SHARE = 0.6
"""Of the chosen threshold, for finding rules."""


def threshold_levels(working: NormalisedImage) -> list[int]:
    """The grey levels that are tried, in the order of `Preprocessed.noise_areas`."""
    return [working.grain + round(share * working.contrast) for share in THRESHOLD_SHARES]


def preprocess(working: NormalisedImage, device: str = "cpu") -> Preprocessed:
    """Every preprocessing image of `working`, computed on `device`."""
    thresholds = threshold_levels(working)

    def measure(page: Image) -> list[object]:
        normalised = programs.normalise(page)
        return [normalised, *(programs.noise(normalised, level).count() for level in thresholds)]

    normalised, *areas = morphology.run(measure, working.image, device=device)
    off_usual = [abs(share - USUAL_SHARE) for share in THRESHOLD_SHARES]
    *_, threshold = min(zip(areas, off_usual, thresholds, strict=True))

    def label(grey: Image) -> dict[str, Image]:
        thresholded = grey > threshold
        faint = grey > working.grain + int(FAINT_SHARE * (threshold - working.grain))
        unruled = programs.remove_rules(
            thresholded, faint, working.metrics.text_height, working.image.shape
        )
        ink = programs.clean(unruled)
        return {
            "thresholded": thresholded,
            "unruled": unruled,
            "ink": ink,
            "states": morphology.five_states(ink),
            "bottoms": programs.bottom_points(ink),
        }

    images = morphology.run(label, normalised, device=device)
    # The threshold has fattened or thinned the strokes since they were first measured.
    skeleton = np.count_nonzero(images["states"] > morphology.StrokeState.FLESH)
    stroke_width = max(1.0, int(np.count_nonzero(images["ink"])) / max(1, int(skeleton)))
    metrics = Metrics(stroke_width, working.metrics.text_height)
    return Preprocessed(metrics, normalised, tuple(areas), threshold, **images)
