"""``cytopost train roles``."""

from collections.abc import Sequence

import numpy as np
import torch

from cytopost.layout.roles import (
    DESTINATION,
    FORMAT_VERSION,
    MIN_PROBABILITY,
    MODEL_NAME,
    ROLES,
    RoleModel,
)
from cytopost.recognition.network import open_network
from cytopost.support.model_file import pack_arrays
from cytopost.training.job import Job, Trained
from cytopost.training.roles.examples import Example, augmentations, example_of
from cytopost.training.roles.scenes import labelled_scenes

SUFFIX = ".npz"
PAGES, EPOCHS = 6000, 30
HELD_OUT_EVERY = 8
MEMBERS, UNITS, BATCH = 4, 48, 256
DROPOUT, NOISE, DECAY = 0.06, 0.08, 5e-5
"""Features are dropped and jittered, so that no role hangs on a habit of the generator."""


def train(job: Job) -> Trained:
    """Fit on synthetic pages, and measure on one page in eight."""
    job.open_checkpoints(model=MODEL_NAME, network=open_network(job.start).digest)
    fitted: list[Example] = []
    held_out: list[Example] = []
    for index, labelled in enumerate(labelled_scenes(job, job.samples or PAGES)):
        if index % HELD_OUT_EVERY == HELD_OUT_EVERY - 1:
            held_out.append(example_of(labelled))
        else:
            copies = augmentations(labelled, np.random.default_rng([job.seed, index]))
            fitted += map(example_of, (labelled, *copies))
    model = fit(fitted, job.epochs or EPOCHS, job.seed)
    arrays = {"names": np.array(model.names), "hidden": model.hidden, "output": model.output}
    return Trained(pack_arrays(MODEL_NAME, FORMAT_VERSION, arrays), _figures(model, held_out))


def fit(examples: Sequence[Example], epochs: int, seed: int) -> RoleModel:
    """The members learn side by side, each from its own scores, and are then made one network."""
    rows = [features for example in examples for features in example.features]
    names = tuple(rows[0])
    table = torch.tensor([list(row.values()) for row in rows], dtype=torch.float32)
    roles = torch.tensor([ROLES.index(role) for example in examples for role in example.roles])
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    hidden = (0.15 * torch.randn(MEMBERS, len(names) + 1, UNITS)).requires_grad_()
    output = torch.zeros(MEMBERS, len(names) + UNITS + 1, len(ROLES), requires_grad=True)
    optimiser = torch.optim.Adam([hidden, output])
    steps = epochs * (len(table) // BATCH + 1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.02, total_steps=steps)
    ones = torch.ones(MEMBERS, BATCH, 1)
    for _ in range(steps):
        chosen = torch.randint(len(table), (MEMBERS, BATCH))
        batch = table[chosen]
        batch = batch * (torch.rand_like(batch) > DROPOUT) + NOISE * torch.randn_like(batch)
        units = torch.relu(torch.cat([batch, ones], 2) @ hidden)
        scores = torch.cat([batch, units, ones], 2) @ output
        loss = torch.nn.functional.cross_entropy(scores.flatten(0, 1), roles[chosen].flatten())
        decay = DECAY * (hidden.square().sum() + output.square().sum()) / MEMBERS
        optimiser.zero_grad()
        torch.autograd.backward(loss + decay)
        optimiser.step()
        schedule.step()
    first, second = hidden.detach().numpy(), output.detach().numpy() / MEMBERS
    direct, through, bias = np.split(second, [len(names), -1], axis=1)
    merged = np.vstack([direct.sum(axis=0), *through, bias.sum(axis=0)])
    return RoleModel(names, np.hstack(list(first)), merged)


def _figures(model: RoleModel, examples: Sequence[Example]) -> dict[str, float]:
    found, mistaken = [], []
    for features, roles, _ in examples:
        probabilities = model.probabilities(features)[:, ROLES.index(DESTINATION)]
        sure = len(roles) and probabilities.max() >= MIN_PROBABILITY
        chosen = roles[probabilities.argmax()] if sure else None
        found += [chosen == DESTINATION] * (DESTINATION in roles)
        mistaken.append(chosen not in (None, DESTINATION))
    return {
        "of held-out synthetic destinations are chosen": sum(found) / max(len(found), 1),
        "of those pages have other writing chosen": sum(mistaken) / max(len(mistaken), 1),
    }
