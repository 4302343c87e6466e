"""Fits a line network to strips that are composed as it goes, so that none is seen twice."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.nn import functional

from cytopost.errors import UsageError
from cytopost.recognition.network import LineNetwork
from cytopost.recognition.strip import Strip
from cytopost.support.spelling import squeeze
from cytopost.training import arithmetic
from cytopost.training.descent import descend
from cytopost.training.job import Job, Trained, write_whole
from cytopost.training.lines.batches import WIDTH, Batch
from cytopost.training.lines.feed import feed
from cytopost.training.lines.layers import FRAMES_A_STEP, STRIDE, LineLayers, from_onnx, to_onnx
from cytopost.training.synthetic.lines.composer import LineComposer
from cytopost.training.synthetic.lines.stock import Stock

_VALIDATION_SAMPLES = 2000
_VALIDATION_STREAM = 2


@dataclass(frozen=True)
class Syllabus:
    """What a network is taught."""

    name: str
    mix: Mapping[str, float]
    samples: int
    strips_a_batch: int
    """On average."""
    start: Path | None = None
    """A model to learn on from, in place of random weights."""


def teach(syllabus: Syllabus, job: Job) -> Trained:
    if job.epochs not in (None, 1):
        raise UsageError("the line network sees each line once; give more --samples, not --epochs")
    samples = job.samples or syllabus.samples
    cv2.setNumThreads(1)
    torch.set_num_threads(1)  # sums, and so the weights, depend on the thread count
    torch.manual_seed(job.seed)

    Stock(job.data, "train", job.print_fonts)  # so that bad data is named before any work
    held_back = Stock(job.data, "validation", job.print_fonts)
    job.open_checkpoints(model=syllabus.name, samples=samples)

    steps = math.ceil(samples / syllabus.strips_a_batch)
    with feed(syllabus.mix, job) as batch_at:
        layers = (
            from_onnx(syllabus.start, *_inputs(batch_at(0))) if syllabus.start else LineLayers()
        )
        descend(layers, lambda step: ctc_loss(layers, batch_at(step)), steps, job)
    model = to_onnx(
        layers,
        {
            "cytopost.mix": syllabus.name,
            "cytopost.seed": str(job.seed),
            "cytopost.samples": str(samples),
        },
    )

    # Measured through the file, as a reader will run it.
    job.report("measuring")
    write_whole(job.checkpoints / "model.onnx", model)
    network = LineNetwork(job.checkpoints / "model.onnx")
    composer = LineComposer(
        held_back, syllabus.mix, np.random.default_rng([job.seed, _VALIDATION_STREAM])
    )
    lines = [composer.compose() for _ in range(min(samples, _VALIDATION_SAMPLES))]
    right = [
        squeeze(network.read(Strip(strip, 0, 1)).text) == squeeze(text) for strip, text in lines
    ]
    return Trained(
        model, {"composed validation lines with every character right": float(np.mean(right))}
    )


def _inputs(batch: Batch) -> tuple[torch.Tensor, torch.Tensor]:
    inside = torch.zeros(WIDTH // STRIDE)
    for start, length in zip(batch.starts, batch.lengths, strict=True):
        inside[start : start + length] = 1
    pixels = torch.from_numpy(batch.pixels)[None, None] / 255
    return pixels.to(memory_format=arithmetic.LAYOUT), inside


def ctc_loss(layers: LineLayers, batch: Batch) -> torch.Tensor:
    """For each character of the batch, in nats."""
    with arithmetic.precision():
        logits = layers(*_inputs(batch))[0]
    lengths = batch.lengths * FRAMES_A_STEP
    frames = np.minimum(
        batch.starts * FRAMES_A_STEP + np.arange(lengths.max())[:, None], len(logits) - 1
    )
    symbols = [symbol for label in batch.labels for symbol in label]
    loss = functional.ctc_loss(
        logits.float().log_softmax(1)[torch.from_numpy(frames)],
        torch.tensor(symbols, dtype=torch.int64),
        torch.from_numpy(lengths),
        torch.tensor([len(label) for label in batch.labels]),
        reduction="sum",
        zero_infinity=True,
    )
    return loss / max(1, len(symbols))
