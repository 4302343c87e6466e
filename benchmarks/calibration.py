"""How well a method's confidence foretells a right answer, and the line that would mend it.

    python benchmarks/calibration.py FOLDER... [--method M] [--field]

Fit only to composed validation folders. The line is on top of the method's own: its new slope is
the product of the two, and its new shift the fitted shift plus the fitted slope times the old one.
"""

import argparse
import itertools
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from cytopost.batch import evaluate, load_labels
from cytopost.methods.registry import METHODS

BANDS = 0, 0.2, 0.5, 0.8, 0.9, 0.98, 0.998, 1
NEWTON_STEPS = 20
LEAST = 1e-4


def platt(confidences: NDArray[np.float64], right: NDArray[np.float64]) -> NDArray[np.float64]:
    """The slope and shift, in log odds, of the greatest likelihood."""
    clipped = np.clip(confidences, LEAST, 1 - LEAST)
    inputs = np.column_stack([np.log(clipped / (1 - clipped)), np.ones(len(right))])
    line = np.zeros(2)
    for _ in range(NEWTON_STEPS):
        chances = 1 / (1 + np.exp(-inputs @ line))
        curvature = (inputs.T * chances * (1 - chances)) @ inputs + LEAST * np.eye(2)
        line += np.linalg.solve(curvature, inputs.T @ (right - chances))
    return line


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER", help="with labels.csv")
    parser.add_argument("--method", choices=METHODS, default="auto")
    parser.add_argument("--field", action="store_true", help="the images are cropped numbers")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    labels = [each for f in arguments.folders for each in load_labels(f, field=arguments.field)]
    outcomes = evaluate(labels, method=arguments.method, field=arguments.field)
    confidences, right = np.array(
        [(o.reading.confidence, o.verdict(0) == "right") for o in outcomes if o.reading.candidates]
    ).T
    print("| Confidence | Readings | Mean confidence | Best candidate right |\n|---|---|---|---|")
    for low, high in itertools.pairwise(BANDS):
        if (band := (low <= confidences) & (confidences < high)).any():
            mean, share = confidences[band].mean(), right[band].mean()
            print(f"| {low:g} to {high:g} | {band.sum()} | {mean:.1%} | {share:.1%} |")
    print("slope {:.2f}, shift {:.2f}".format(*platt(confidences, right)))


if __name__ == "__main__":
    main()
