"""Fits and calibrates a classifier of small images."""

import functools
import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn
from torch.nn import functional

from cytopost.training import arithmetic
from cytopost.training.descent import descend
from cytopost.training.job import Job

BATCH = 128
_LABEL_SMOOTHING = 0.004  # synthetic labels are now and then wrong
_JITTER = 0.04  # of the image's half side
_TEMPERATURES = np.linspace(0.5, 2, 31)


def fit(
    layers: nn.Module, images: NDArray[np.uint8], labels: NDArray[np.int64], epochs: int, job: Job
) -> None:
    """Train `layers` in place, from the job's checkpoint if it has one."""
    batches = math.ceil(len(images) / BATCH)

    @functools.lru_cache(maxsize=1)
    def order(epoch: int) -> NDArray[np.int64]:
        return np.random.default_rng([job.seed, epoch]).permutation(len(images))

    def loss_at(step: int) -> torch.Tensor:
        epoch, batch = divmod(step, batches)
        chosen = order(epoch)[batch * BATCH : (batch + 1) * BATCH]
        pixels = _jitter(_pixels(images[chosen]), np.random.default_rng([job.seed, epoch, batch]))
        with arithmetic.precision():
            logits = layers(pixels)
        return functional.cross_entropy(
            logits.float(), torch.from_numpy(labels[chosen]), label_smoothing=_LABEL_SMOOTHING
        )

    descend(layers, loss_at, epochs * batches, job)


def calibrate(layers: nn.Module, images: NDArray[np.uint8], labels: NDArray[np.int64]) -> float:
    """The softmax temperature under which held-out labels are likeliest."""
    layers.eval()
    with torch.no_grad():
        logits = torch.cat([layers(batch) for batch in torch.split(_pixels(images), BATCH)])
    truth = torch.from_numpy(labels)
    return float(
        min(_TEMPERATURES, key=lambda t: functional.cross_entropy(logits / t, truth).item())
    )


def _pixels(images: NDArray[np.uint8]) -> torch.Tensor:
    return torch.from_numpy(images)[:, None] / 255


def _jitter(pixels: torch.Tensor, rng: np.random.Generator) -> torch.Tensor:
    """A slight warp, so that no epoch repeats another."""
    count, _, height, width = pixels.shape
    strength = rng.uniform(0, 2 * _JITTER, (count, 1, 1, 1))
    knots = torch.from_numpy((strength * rng.normal(0, 1, (count, 2, 3, 3))).astype(np.float32))
    field = functional.interpolate(knots, (height, width), mode="bilinear", align_corners=True)
    grid = functional.affine_grid(torch.eye(2, 3)[None], [1, 1, height, width], False)
    return functional.grid_sample(pixels, grid + field.permute(0, 2, 3, 1), align_corners=False)
