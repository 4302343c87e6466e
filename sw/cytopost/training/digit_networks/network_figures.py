"""The figures that the networks' trainers print."""

import numpy as np
from numpy.typing import NDArray

from cytopost.training import datasets
from cytopost.types import NOT_A_DIGIT, Classifier


def composed_figures(chances: NDArray[np.float32], truth: NDArray[np.int64]) -> dict[str, float]:
    right, confidence = chances.argmax(axis=1) == truth, chances.max(axis=1)
    tenths = (confidence * 10).astype(int)
    miscalibration = np.abs(np.bincount(tenths, confidence - right)).sum() / len(truth)
    return {
        "composed validation, right of 11 classes": float(right.mean()),
        "composed validation, calibration error": float(miscalibration),
    }


def digit_figures(classifier: Classifier, name: str, digits: datasets.Images) -> dict[str, float]:
    chances = classifier.classify(list(digits.pixels))
    best_digit = chances[:, :NOT_A_DIGIT].argmax(axis=1)
    return {
        f"{name}, best digit right": float(np.mean(best_digit == digits.labels)),
        f"{name}, called not a digit": float(np.mean(chances.argmax(axis=1) == NOT_A_DIGIT)),
    }
