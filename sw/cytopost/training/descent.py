"""Gradient descent: seeded, on one thread, resumable to the same weights."""

import io
import pickle
import time
from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from cytopost.errors import InputError
from cytopost.training import arithmetic
from cytopost.training.job import Job, write_whole

CHECKPOINT_STEPS = 1000
_LEARNING_RATE = 3e-3
_WEIGHT_DECAY = 0.05
_WARM_UP = 0.02  # of the run; the rate then falls in a straight line


def descend(
    layers: nn.Module,
    loss_at: Callable[[int], torch.Tensor],
    steps: int,
    job: Job,
    learning_rate: float = _LEARNING_RATE,
) -> None:
    """Train `layers` in place, from the job's checkpoint if it has one.

    `loss_at(step)` must depend on nothing but the step and the weights.
    """
    layers.to(memory_format=arithmetic.LAYOUT).train()  # type: ignore[call-overload]
    matrices, optimisers = _optimisers(layers)
    first = _restore(layers, optimisers, job)
    if first:
        job.report(f"resuming at step {first} of {steps}")
    started, losses = time.monotonic(), []
    for step in range(first, steps):
        loss = loss_at(step)
        layers.zero_grad()
        torch.autograd.backward(loss)
        for weight, matrix in matrices:
            matrix.grad = None if weight.grad is None else _as_matrix(weight.grad)
        rate = learning_rate * min((step + 1) / (_WARM_UP * steps), 1 - step / steps)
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


def _optimisers(
    layers: nn.Module,
) -> tuple[list[tuple[nn.Parameter, torch.Tensor]], list[torch.optim.Optimizer]]:
    """Muon for the hidden weights, which learn more from a short run with it; AdamW for the rest.

    Muon takes only matrices, so it gets a flat view of each kernel.
    """
    hidden = [weight for weight in layers.parameters() if weight.ndim > 1][1:-1]
    hidden = [weight for weight in hidden if weight.requires_grad]
    others = [weight for weight in layers.parameters() if all(weight is not w for w in hidden)]
    views = [_as_matrix(weight.detach()) for weight in hidden]
    return list(zip(hidden, views, strict=True)), [
        arithmetic.muon(views, _WEIGHT_DECAY),
        torch.optim.AdamW(others, weight_decay=0, fused=True),
    ]


def _as_matrix(weight: torch.Tensor) -> torch.Tensor:
    return (weight if weight.is_contiguous() else weight.movedim(1, -1)).view(len(weight), -1)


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
            # A processor of the other kind has another Muon, whose momentum is laid out otherwise.
            if state["param_groups"][0].keys() == optimiser.param_groups[0].keys():
                optimiser.load_state_dict(state)
        return int(saved["step"])
    except (RuntimeError, ValueError, LookupError, EOFError, pickle.UnpicklingError) as error:
        raise InputError(f"{path}: broken checkpoint; delete it to fit from the start") from error
