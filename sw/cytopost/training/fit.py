"""Fits a classifier of small images: seeded, on one thread, resumable to the same weights."""

import io
import math
import pickle
import time

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn
from torch.nn import functional

from cytopost.errors import InputError
from cytopost.training.job import Job, write_whole

BATCH = 128
CHECKPOINT_STEPS = 1000
_LEARNING_RATE = 3e-3
_WEIGHT_DECAY = 0.05
_WARM_UP = 0.02  # of the run; the rate then falls in a straight line
_LABEL_SMOOTHING = 0.004  # composed labels are now and then wrong
_JITTER = 0.04  # of the image's half side
_TEMPERATURES = np.linspace(0.5, 2, 31)


def fit(
    layers: nn.Module, images: NDArray[np.uint8], labels: NDArray[np.int64], epochs: int, job: Job
) -> None:
    """Train `layers` in place, from the job's checkpoint if it has one."""
    layers.to(memory_format=torch.channels_last).train()  # type: ignore[call-overload]
    matrices, optimisers = _optimisers(layers)
    batches = math.ceil(len(images) / BATCH)
    steps = epochs * batches
    first = _restore(layers, optimisers, job)
    if first:
        job.report(f"resuming at step {first} of {steps}")
    started, losses = time.monotonic(), []
    for step in range(first, steps):
        epoch, batch = divmod(step, batches)
        if batch == 0 or step == first:
            order = np.random.default_rng([job.seed, epoch]).permutation(len(images))
        chosen = order[batch * BATCH : (batch + 1) * BATCH]
        pixels = _jitter(_pixels(images[chosen]), np.random.default_rng([job.seed, epoch, batch]))
        with torch.autocast("cpu", torch.bfloat16):
            logits = layers(pixels)
        loss = functional.cross_entropy(
            logits.float(), torch.from_numpy(labels[chosen]), label_smoothing=_LABEL_SMOOTHING
        )
        layers.zero_grad()
        torch.autograd.backward(loss)
        for weight, matrix in matrices:
            matrix.grad = None if weight.grad is None else _as_matrix(weight.grad)
        rate = _LEARNING_RATE * min((step + 1) / (_WARM_UP * steps), 1 - step / steps)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        losses.append(loss.item())
        done = step + 1
        if done % CHECKPOINT_STEPS == 0 or done == steps:
            _save(layers, optimisers, done, job)
            minutes = (time.monotonic() - started) / (done - first) * (steps - done) / 60
            job.report(
                f"step {done} of {steps}: loss {np.mean(losses):.4f}, {minutes:.0f} min left"
            )
            losses.clear()


def calibrate(layers: nn.Module, images: NDArray[np.uint8], labels: NDArray[np.int64]) -> float:
    """The softmax temperature under which held-back labels are likeliest."""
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


def _optimisers(
    layers: nn.Module,
) -> tuple[list[tuple[nn.Parameter, torch.Tensor]], list[torch.optim.Optimizer]]:
    """Muon for the hidden weights, which learn more from a short run with it; AdamW for the rest.

    Muon takes only matrices, so it gets a flat view of each kernel.
    """
    hidden = [weight for weight in layers.parameters() if weight.ndim > 1][1:-1]
    others = [weight for weight in layers.parameters() if all(weight is not w for w in hidden)]
    views = [_as_matrix(weight.detach()) for weight in hidden]
    return list(zip(hidden, views, strict=True)), [
        torch.optim.Muon(
            views, weight_decay=_WEIGHT_DECAY, ns_steps=3, adjust_lr_fn="match_rms_adamw"
        ),
        torch.optim.AdamW(others, weight_decay=0, fused=True),
    ]


def _as_matrix(weight: torch.Tensor) -> torch.Tensor:
    return weight.movedim(1, -1).view(len(weight), -1)


def _save(layers: nn.Module, optimisers: list[torch.optim.Optimizer], step: int, job: Job) -> None:
    buffer = io.BytesIO()
    states = [optimiser.state_dict() for optimiser in optimisers]
    torch.save({"step": step, "layers": layers.state_dict(), "optimisers": states}, buffer)
    write_whole(job.checkpoints / "fit.pt", buffer.getvalue())


def _restore(layers: nn.Module, optimisers: list[torch.optim.Optimizer], job: Job) -> int:
    path = job.checkpoints / "fit.pt"
    if not path.exists():
        return 0
    try:
        saved = torch.load(path, weights_only=True)
        layers.load_state_dict(saved["layers"])
        for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(state)
        return int(saved["step"])
    except (RuntimeError, ValueError, LookupError, EOFError, pickle.UnpicklingError) as error:
        raise InputError(f"{path}: broken checkpoint; delete it to fit from the start") from error
