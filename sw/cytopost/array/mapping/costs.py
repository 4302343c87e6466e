"""How long a job would take, in cycles of the core, and the quickest way to arrange its tiles."""

import itertools
import math
from typing import NamedTuple

from cytopost.array.machine import BYTE_PIXELS, Design
from cytopost.array.mapping import tiles
from cytopost.array.mapping.reach import Reach

SERIAL_BYTE_PIXELS = 20
"""A byte over a UART is priced as so many pixels through the stages. It costs more, but a higher
price buys few bytes with much overlap."""
SERIAL_TRIP_BYTES = 2000  # a round trip and its headers, as the bytes that take as long
ETHERNET_TRIP_CYCLES = 24_000  # 0.2 ms; gigabit Ethernet moves about a byte in each cycle


class Load(NamedTuple):
    """What a job asks of a core, whatever the image's size."""

    overlap: Reach
    reports: bool
    """Whether it counts pixels or watches for changes, which it can do only by whole words."""
    pages: int
    grey_passes: int
    binary_passes: int
    planes_in: int
    planes_out: int
    pages_in: int
    pages_out: int


class Arrangement(NamedTuple):
    """A job's tiles. Spare pages let a wide core's link work while its stages do."""

    cycles: float
    tiling: tiles.Tiling
    prefetch: bool
    """The next tile's inputs are sent during a run."""
    drain: bool
    """The last tile's outputs are fetched during a run."""


def arrange(design: Design, shape: tiles.Shape, load: Load) -> Arrangement | None:
    """None if the job fits in no way."""
    options = []
    grid = 1 if design.wide and not load.reports else design.word_pixels
    for prefetch, drain in itertools.product((False, True)[: 1 + design.wide], repeat=2):
        pages = load.pages + prefetch * load.pages_in + drain * load.pages_out
        if tiling := tiles.tile(design, shape, load.overlap, pages, grid):
            cycles = _cycles(design, shape, load, tiling, prefetch, drain)
            options.append(Arrangement(cycles, tiling, prefetch, drain))
        if not options or options[0].tiling.count == 1:
            break
    return min(options, key=lambda option: option.cycles, default=None)


def _cycles(
    design: Design,
    shape: tiles.Shape,
    load: Load,
    tiling: tiles.Tiling,
    prefetch: bool,
    drain: bool,
) -> float:
    count = tiling.count
    run = load.grey_passes * design.pass_cycles(*tiling.shape, binary=False)
    run += load.binary_passes * design.pass_cycles(*tiling.shape, binary=True)
    sent = tiles.page_pixels(design, tiling.shape) * load.planes_in / BYTE_PIXELS
    fetched = math.prod(shape) * load.planes_out / BYTE_PIXELS / count
    if not design.wide:
        byte_cycles = SERIAL_BYTE_PIXELS / design.geometry.lanes
        return count * (run + (sent + fetched + SERIAL_TRIP_BYTES) * byte_cycles)
    # Replies share one wire, and so do requests, but each has its own.
    before = 0 if prefetch else sent
    during = max(before + run, prefetch * sent, drain * fetched)
    steady = during + (0 if drain else fetched)
    return sent + run + fetched + (count - 1) * steady + count * ETHERNET_TRIP_CYCLES
