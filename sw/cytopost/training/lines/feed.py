"""Composes batches in a second process while the first one learns."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np

from cytopost.training.job import Job
from cytopost.training.lines.batches import Batch, compose_batch
from cytopost.training.synthetic.lines.composer import LineComposer
from cytopost.training.synthetic.lines.stock import Stock

_TRAINING_STREAM = 1
_AHEAD = 16


@contextmanager
def feed(mix: Mapping[str, float], job: Job) -> Iterator[Callable[[int], Batch]]:
    """Gives the batch of a step, which depends on nothing but the seed and the step."""
    compose = partial(_compose, job.data, job.print_fonts, mix, job.seed)
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)
    coming: dict[int, Future[Batch]] = {}

    def batch_at(step: int) -> Batch:
        for later in range(step, step + _AHEAD):
            if later not in coming:
                coming[later] = pool.submit(compose, later)
        return coming.pop(step).result()

    try:
        yield batch_at
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the trainer answers Ctrl-C
    cv2.setNumThreads(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _compose(
    data: Path, print_fonts: Path | None, mix: Mapping[str, float], seed: int, step: int
) -> Batch:
    rng = np.random.default_rng([seed, _TRAINING_STREAM, step])
    return compose_batch(LineComposer(_stock(data, print_fonts), mix, rng))


@cache
def _stock(data: Path, print_fonts: Path | None) -> Stock:
    return Stock(data, "train", print_fonts)
