"""Trains the default digit network: compose, fit, calibrate, measure."""

import io
import zipfile
import zlib

import cv2
import numpy as np
import torch
from numpy.typing import NDArray

from cytopost.digits import DigitNetwork
from cytopost.digits.normalise import normalise
from cytopost.errors import InputError
from cytopost.records import NOT_A_DIGIT, Classifier
from cytopost.training import datasets, digit_layers, fit, glyphs
from cytopost.training.job import Job, Trained, write_whole
from cytopost.training.shapes import Shapes

SUFFIX = ".onnx"
SAMPLES, EPOCHS = 400_000, 5
_CHUNK = 50_000  # glyphs composed between checkpoints
_VALIDATION_SAMPLES = 12_000
_TRAINING_STREAM, _VALIDATION_STREAM = 1, 2


def train(job: Job) -> Trained:
    samples, epochs = job.samples or SAMPLES, job.epochs or EPOCHS
    cv2.setNumThreads(1)
    torch.set_num_threads(1)  # sums, and so the weights, depend on the thread count
    torch.manual_seed(job.seed)

    shapes = Shapes(job.data, "train", job.print_fonts)
    held_back = Shapes(job.data, "validation", job.print_fonts)
    sets = {
        "MNIST validation": held_back.mnist,
        "USPS validation": held_back.usps,
        "MNIST test": datasets.mnist(job.data, "test"),
        "USPS test": datasets.usps(job.data, "test"),
    }
    job.open_checkpoints(model="digits", samples=samples, epochs=epochs)
    squares, labels = _training_glyphs(shapes, samples, job)
    layers = digit_layers.build()
    fit.fit(layers, squares, labels, epochs, job)

    job.report("calibrating and measuring")
    rng = np.random.default_rng([job.seed, _VALIDATION_STREAM])
    composed = [glyphs.compose(held_back, rng) for _ in range(min(samples, _VALIDATION_SAMPLES))]
    images, truth = [glyph for glyph, _ in composed], np.array([label for _, label in composed])
    temperature = fit.calibrate(layers, np.stack([normalise(image) for image in images]), truth)
    settings = {"seed": job.seed, "samples": samples, "epochs": epochs}
    notes = {f"cytopost.{name}": str(value) for name, value in settings.items()}
    model = digit_layers.to_onnx(layers, temperature, notes)

    # Measured through the file, as a reader will run it.
    write_whole(job.checkpoints / "model.onnx", model)
    network = DigitNetwork(job.checkpoints / "model.onnx")
    figures = _composed_figures(network.classify(images), truth)
    for name, digits in sets.items():
        figures |= _digit_figures(network, name, digits)
    return Trained(model, figures)


def _training_glyphs(
    shapes: Shapes, samples: int, job: Job
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    squares, labels = [], []
    for chunk, start in enumerate(range(0, samples, _CHUNK)):
        path = job.checkpoints / f"glyphs-{chunk:03}.npz"
        if not path.exists():
            job.report(f"composing glyphs: {start:,} of {samples:,}")
            rng = np.random.default_rng([job.seed, _TRAINING_STREAM, chunk, 1])
            composed = (glyphs.compose(shapes, rng) for _ in range(min(_CHUNK, samples - start)))
            x, y = zip(*((normalise(glyph), label) for glyph, label in composed), strict=True)
            buffer = io.BytesIO()
            np.savez(buffer, x=np.stack(x), y=np.array(y, np.int64))
            write_whole(path, buffer.getvalue())
        try:
            with np.load(path) as saved:
                squares.append(saved["x"])
                labels.append(saved["y"])
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{path}: broken checkpoint; delete it to compose it again") from error
    return np.concatenate(squares), np.concatenate(labels)


def _composed_figures(chances: NDArray[np.float32], truth: NDArray[np.int64]) -> dict[str, float]:
    right, confidence = chances.argmax(axis=1) == truth, chances.max(axis=1)
    tenths = (confidence * 10).astype(int)
    miscalibration = np.abs(np.bincount(tenths, confidence - right)).sum() / len(truth)
    return {
        "composed validation, right of 11 classes": float(right.mean()),
        "composed validation, calibration error": float(miscalibration),
    }


def _digit_figures(classifier: Classifier, name: str, digits: datasets.Images) -> dict[str, float]:
    chances = classifier.classify(list(digits.pixels))
    best_digit = chances[:, :NOT_A_DIGIT].argmax(axis=1)
    return {
        f"{name}, best digit right": float(np.mean(best_digit == digits.labels)),
        f"{name}, called not a digit": float(np.mean(chances.argmax(axis=1) == NOT_A_DIGIT)),
    }
