"""Trains the default digit network: generate, fit, calibrate, measure."""

import cv2
import numpy as np
import torch

from cytopost.digits import DigitNetwork
from cytopost.digits.normalise import normalise
from cytopost.training import datasets, fit
from cytopost.training.digit_networks import digit_layers
from cytopost.training.digit_networks.network_figures import digit_figures, synthetic_figures
from cytopost.training.glyph_store import training_glyphs
from cytopost.training.job import Job, Trained, write_whole
from cytopost.training.synthetic import glyphs
from cytopost.training.synthetic.shapes import Shapes

SUFFIX = ".onnx"
SAMPLES, EPOCHS = 400_000, 7
_VALIDATION_SAMPLES = 12_000
_VALIDATION_STREAM = 2  # 1 is the training glyphs'


def train(job: Job) -> Trained:
    samples, epochs = job.samples or SAMPLES, job.epochs or EPOCHS
    cv2.setNumThreads(1)
    torch.set_num_threads(1)  # sums, and so the weights, depend on the thread count
    torch.manual_seed(job.seed)

    shapes = Shapes(job.data, "train", job.print_fonts)
    held_out = Shapes(job.data, "validation", job.print_fonts)
    sets = {
        "MNIST validation": held_out.mnist,
        "USPS validation": held_out.usps,
        "MNIST test": datasets.mnist(job.data, "test"),
        "USPS test": datasets.usps(job.data, "test"),
    }
    job.open_checkpoints(model="digits", samples=samples, epochs=epochs)
    squares, labels = training_glyphs(shapes, samples, job)
    layers = digit_layers.build()
    fit.fit(layers, squares, labels, epochs, job)

    job.report("calibrating and measuring")
    count = min(samples, _VALIDATION_SAMPLES)
    images, truth = glyphs.generate_many(held_out, count, [job.seed, _VALIDATION_STREAM])
    temperature = fit.calibrate(layers, np.stack([normalise(image) for image in images]), truth)
    settings = {"seed": job.seed, "samples": samples, "epochs": epochs}
    notes = {f"cytopost.{name}": str(value) for name, value in settings.items()}
    model = digit_layers.to_onnx(layers, temperature, notes)

    # Measured through the file, as a reader will run it.
    write_whole(job.checkpoints / "model.onnx", model)
    network = DigitNetwork(job.checkpoints / "model.onnx")
    figures = synthetic_figures(network.classify(images), truth)
    for name, digits in sets.items():
        figures |= digit_figures(network, name, digits)
    return Trained(model, figures)
