"""Grows Kanungo and Haralick's tree to ten digits: compose, survey, grow, calibrate, measure."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from cytopost.digits.chances import softmax
from cytopost.digits.kanungo.boosted_trees import Grove
from cytopost.digits.kanungo.classifier import KanungoTree
from cytopost.digits.kanungo.survey import survey
from cytopost.training import datasets
from cytopost.training.job import Job, Trained, write_whole
from cytopost.training.kanungo import tree_growing
from cytopost.training.synthetic import glyphs
from cytopost.training.synthetic.shapes import Shapes
from cytopost.types import NOT_A_DIGIT, Grey, Indices, Probabilities

SUFFIX = ".npz"
SAMPLES, TREES = 80_000, 120
PLAIN_SHARE = 0.3
"""Images of MNIST and USPS added as they are, for each composed glyph."""
MAX_WRONG = 0.01
"""Of the validation glyphs, that `min_chance` lets pass as a digit which they are not."""
_VALIDATION_SAMPLES = 6000
_TRAINING_STREAM, _VALIDATION_STREAM, _GROWING_STREAM = 1, 2, 3
_SOFTENINGS = np.linspace(0.3, 1.5, 49)
_MIN_CHANCES = np.arange(50, 100) / 100
_REPORT_EVERY = 25


def train(job: Job) -> Trained:
    """`job.epochs` is the number of trees."""
    samples, count = job.samples or SAMPLES, job.epochs or TREES
    cv2.setNumThreads(1)
    shapes = Shapes(job.data, "train", job.print_fonts)
    held_back = Shapes(job.data, "validation", job.print_fonts)
    sets = {
        "MNIST validation": held_back.mnist,
        "MNIST test": datasets.mnist(job.data, "test"),
        "USPS test": datasets.usps(job.data, "test"),
    }
    job.open_checkpoints(model="kanungo", samples=samples, epochs=count)

    job.report(f"composing and surveying {samples:,} glyphs")
    images, labels = glyphs.compose_many(shapes, samples, [job.seed, _TRAINING_STREAM])
    rng = np.random.default_rng([job.seed, _GROWING_STREAM])
    for plain in shapes.mnist, shapes.usps:
        chosen = rng.permutation(len(plain))[: int(PLAIN_SHARE * samples)]
        images += list(plain.pixels[chosen])
        labels = np.concatenate([labels, plain.labels[chosen].astype(np.intp)])
    trees = []
    for tree in tree_growing.grow(survey(images).areas, labels, count, rng):
        trees.append(tree)
        if len(trees) % _REPORT_EVERY == 0:
            job.report(f"grown {len(trees)} of {count} trees")
    questions, limits, votes = map(np.stack, zip(*trees, strict=True))

    job.report("calibrating and measuring")
    images, labels = glyphs.compose_many(
        held_back, min(samples, _VALIDATION_SAMPLES), [job.seed, _VALIDATION_STREAM]
    )
    grove = _calibrated(Grove(questions, limits, votes, tree_growing.VOTE, 0), images, labels)

    # Measured through the file, as a reader will run it.
    model, path = grove.to_bytes(), job.checkpoints / f"model{SUFFIX}"
    write_whole(path, model)
    classifier = KanungoTree(path)
    named = classifier.classify(images).argmax(axis=1)
    figures = {"composed validation glyphs, right of 11 classes": float(np.mean(named == labels))}
    for name, digits in sets.items():
        named = classifier.classify(list(digits.pixels))[:, :NOT_A_DIGIT].argmax(axis=1)
        figures[f"{name}, right"] = float(np.mean(named == digits.labels))
    return Trained(model, figures)


def _calibrated(grove: Grove, images: Sequence[Grey], labels: Indices) -> Grove:
    """With the vote weight of least logarithmic loss, and the reject threshold for that."""
    tally = grove.tally(survey(images).areas)

    def loss(weight: float) -> float:
        return -float(np.log(softmax(weight * tally)[np.arange(len(labels)), labels] + 1e-9).sum())

    weight = float(min(grove.vote_weight * _SOFTENINGS, key=loss))
    min_chance = _min_chance(softmax(weight * tally), labels)
    return replace(grove, vote_weight=weight, min_chance=min_chance)


def _min_chance(chances: Probabilities, labels: Indices) -> float:
    digits = chances[:, :NOT_A_DIGIT]
    mistaken = digits.max(axis=1)[digits.argmax(axis=1) != labels]
    safe = (c for c in _MIN_CHANCES if np.sum(mistaken >= c) <= MAX_WRONG * len(labels))
    return float(next(safe, _MIN_CHANCES[-1]))
