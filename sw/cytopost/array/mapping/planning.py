"""Cuts a program into jobs, each of which the core does for one tile without the host.

A longer job sends fewer images to and fro, but needs more overlap and more of the store.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cytopost.array.isa import PIXEL_BITS
from cytopost.array.machine import BYTE_PIXELS, MAX_WORD, Design
from cytopost.array.mapping import liveness, reach, tiles
from cytopost.array.mapping.assembling import Rounds, Routine, assemble
from cytopost.array.mapping.liveness import Slots, Steps
from cytopost.array.mapping.placing import Placement, place
from cytopost.array.mapping.reach import Dependencies, Reach
from cytopost.array.program import Loop, Pass, Slot, flatten

BYTE_COST = 20
"""A byte on the link is priced as so many pixels through the stages. Over a UART it costs more,
but a higher price buys few bytes with much overlap, and suits no faster link."""
JOB_BYTES = 2000  # a round trip and its headers, as the bytes that take as long
TRIAL_REACH = 24
"""A loop inside a tiled job gets rounds for about this many pixels; thinning needs no more."""
SWEEP_SHARE = 8
"""A loop that the host repeats gets an overlap of about this part of a tile's side."""
LEAST_ROUNDS = 64
"""A loop on a whole image gets this many rounds, and two more for each row and column."""
MOST_WASTE = 3
"""Tiles that hold over this many times the image are a reason to compile shorter passes."""


class TooLargeError(Exception):
    """Some pass fits the core in no way."""


@dataclass(frozen=True)
class Job:
    """Some consecutive steps, ready to run on each tile."""

    steps: Steps
    placement: Placement
    tiling: tiles.Tiling
    routines: list[Routine]


class Planner:
    """Plans for one core and one size of image."""

    def __init__(self, design: Design, shape: tiles.Shape) -> None:
        self._design, self._shape = design, shape
        self._byte_cycles = BYTE_COST / design.geometry.lanes
        # By identity, since hashing a step is slow; each entry keeps its step alive.
        self._transfers: dict[int, tuple[Pass | Loop, Dependencies]] = {}
        self._unsettled: dict[int, Loop] = {}

    def suits(self, steps: Steps) -> bool:
        """Whether every pass could be tiled without much waste."""
        if self._tile(reach.EVERYWHERE, 2):
            return True
        passes = (step for step, _ in flatten(steps) if isinstance(step, Pass))
        tilings = (self._tile(reach.extent(self._transfer(step)), 1) for step in passes)
        return all(t and t.pixels <= MOST_WASTE * math.prod(self._shape) for t in tilings)

    def give_up_on(self, loop: Loop) -> None:
        """From now on, leave this loop to the host, since it did not settle within a job."""
        self._unsettled[id(loop)] = loop

    def plan(self, steps: Steps, keep: Slots) -> list[Job | Loop]:
        """Jobs, and loops that the host must repeat, which together leave `keep` with the host."""
        live = liveness.live_sets(steps, keep)
        if self._tile(reach.EVERYWHERE, 1):
            job = self._job(steps, keep, self._trial_rounds)
            if job and job.tiling.count == 1:
                return [job]
        best: list[tuple[float, int]] = [(0, 0)] + [(math.inf, stop) for stop in range(len(steps))]
        for start in range(len(steps)):
            # A step that fits in no job is a part of its own, at a cost that changes no choice.
            costs = list(self._estimates(steps[start:], live[start + 1 :])) or [0]
            for stop, cost in enumerate(costs, start + 1):
                best[stop] = min(best[stop], (best[start][0] + cost, start))
        parts: list[Job | Loop] = []
        stop = len(steps)
        while stop:
            start = best[stop][1]
            parts[:0] = self._parts(steps[start:stop], live[stop])
            stop = start
        return parts

    def sweep(self, loop: Loop) -> Job | None:
        """A job that takes a loop's state some rounds further, if one fits."""
        if any(isinstance(step, Loop) for step in loop.steps):
            return None
        again = replace(loop, start=loop.state)
        pages = _pages(liveness.planes(liveness.needed(again)) + _inner_planes(loop))
        side = min(math.isqrt(self._design.store_pixels // pages), self._design.geometry.max_width)
        rounds = max(side // SWEEP_SHARE // _stride(loop), 1)
        self._transfers[id(again)] = again, reach.of_loop(again, rounds)
        return self._job([again], frozenset([loop.state]), lambda _: rounds)

    def _parts(self, steps: Steps, keep: Slots) -> list[Job | Loop]:
        """One job if the estimates held; otherwise, halves."""
        if job := self._job(steps, keep, self._trial_rounds):
            return [job]
        if len(steps) > 1:
            early, late = steps[: len(steps) // 2], steps[len(steps) // 2 :]
            return self._parts(early, liveness.live_sets(late, keep)[0]) + self._parts(late, keep)
        if isinstance(steps[0], Loop):
            return [steps[0]]
        raise TooLargeError

    def _job(self, steps: Steps, keep: Slots, tiled_rounds: Rounds) -> Job | None:
        if any(id(step) in self._unsettled for step in steps):
            return None
        outputs = keep & frozenset().union(*map(liveness.made, steps))
        live = liveness.live_sets(steps, outputs)
        least = _pages(max(map(liveness.planes, live)))
        placements = [place(steps, outputs, least + 1)]
        overlap = reach.NONE
        if not self._tile(reach.EVERYWHERE, placements[0].pages):
            placements.append(place(steps, outputs, least))
            reaches: dict[Slot, Reach] = {}
            overlap = reach.widest(self._follow(step, reaches) for step in steps)
        passes = sum(map(self._passes, steps))
        options = [
            (self._cost(tiling, passes + p.copies, live[0], outputs), index, p, tiling)
            for index, p in enumerate(placements)
            if (tiling := self._tile(overlap, p.pages))
        ]
        if not options:
            return None
        *_, placement, tiling = min(options)
        ample = min(LEAST_ROUNDS + 2 * sum(self._shape), MAX_WORD)
        rounds = tiled_rounds if tiling.count > 1 else lambda _: ample
        routines = assemble(placement.steps, self._design, tiling.shape, rounds)
        return None if routines is None else Job(steps, placement, tiling, routines)

    def _estimates(self, steps: Steps, live_after: list[Slots]) -> Iterator[float]:
        """The cost of the first step as a job, of the first two, and so on while they fit."""
        reaches: dict[Slot, Reach] = {}
        inputs: dict[Slot, int] = {}  # and the step that last read each
        outputs: Slots = frozenset()
        held: list[int] = []  # planes in the store as each step begins
        overlap, passes, peak = reach.NONE, 0, 0
        for index, (step, live) in enumerate(zip(steps, live_after, strict=True)):
            held.append(liveness.planes(outputs) + _inner_planes(step))
            for slot in liveness.needed(step) - outputs:
                for earlier in range(inputs.get(slot, -1) + 1, index + 1):
                    held[earlier] += liveness.depth(slot)
                    peak = max(peak, held[earlier])
                inputs[slot] = index
            outputs = (outputs | liveness.made(step)) & live
            peak = max(peak, held[-1], liveness.planes(outputs))
            overlap = reach.widest((overlap, self._follow(step, reaches)))
            passes += self._passes(step)
            tiling = self._tile(overlap, _pages(peak))
            if tiling is None or id(step) in self._unsettled:
                return
            yield self._cost(tiling, passes, frozenset(inputs), outputs)

    def _cost(self, tiling: tiles.Tiling, passes: int, inputs: Slots, outputs: Slots) -> float:
        """In cycles, those of the link among them."""
        planes = tiling.pixels * liveness.planes(inputs)
        planes += math.prod(self._shape) * liveness.planes(outputs)
        link = (planes / BYTE_PIXELS + tiling.count * JOB_BYTES) * self._byte_cycles
        return link + tiling.count * passes * self._design.geometry.cycles(*tiling.shape)

    def _follow(self, step: Pass | Loop, reaches: dict[Slot, Reach]) -> Reach:
        """Note how far the step's results reach into the job's inputs; return the furthest."""
        results = {
            result: reach.widest(reaches.get(s, reach.NONE).then(by) for s, by in sources.items())
            for result, sources in self._transfer(step).items()
        }
        reaches.update((slot, far) for slot, far in results.items() if slot is not None)
        return reach.widest(results.values())

    def _transfer(self, step: Pass | Loop) -> Dependencies:
        if id(step) not in self._transfers:
            if isinstance(step, Pass):
                self._transfers[id(step)] = step, reach.of_pass(step)
            else:
                self._transfers[id(step)] = step, reach.of_loop(step, self._trial_rounds(step))
        return self._transfers[id(step)][1]

    def _trial_rounds(self, loop: Loop) -> int:
        return max(-(-TRIAL_REACH // _stride(loop)), 2)

    def _passes(self, step: Pass | Loop) -> int:
        """A guess, for a loop."""
        return 1 if isinstance(step, Pass) else 2 * sum(map(self._passes, step.steps))

    def _tile(self, overlap: Reach, pages: int) -> tiles.Tiling | None:
        return tiles.tile(self._design, self._shape, overlap, pages)


def _pages(planes: int) -> int:
    return max(-(-planes // PIXEL_BITS), 1)


def _stride(loop: Loop) -> int:
    """How far one round carries a change."""
    return max(*reach.of_loop(loop, 1)[loop.state].get(loop.start, reach.NONE), 1)


def _inner_planes(step: Pass | Loop) -> int:
    """The most planes that a loop's own passing images take."""
    if isinstance(step, Pass):
        return 0
    live = liveness.live_sets(step.steps, frozenset([step.state]))
    return max(liveness.planes(slots - live[0]) for slots in live)
