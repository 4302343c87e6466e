"""Runs a whole program on a core, job by job and tile by tile, with the images on the host."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from cytopost.array.mapping import liveness
from cytopost.array.mapping.liveness import Slots, Steps
from cytopost.array.mapping.planning import Job, Planner
from cytopost.array.program import Loop, Program, Slot, flatten
from cytopost.devices.transfer import Transfer
from cytopost.expression.graph import CycleGuard, Pixels


def execute(
    program: Program, images: Sequence[Pixels], planner: Planner, transfer: Transfer
) -> list[Pixels | int]:
    """The program's outputs."""
    host = _Host(dict(zip(program.inputs, images, strict=True)), planner, transfer)
    counted = {step.count for step in program.steps if not isinstance(step, Loop)}
    host.run(program.steps, frozenset(program.outputs) - counted)
    return [
        host.counts[slot] if slot in counted else host.images[slot].copy()
        for slot in program.outputs
    ]


class _Host:
    def __init__(self, images: dict[Slot, Pixels], planner: Planner, transfer: Transfer) -> None:
        self.images = images
        self.counts: dict[Slot, int] = {}
        self._shape = next(iter(images.values())).shape
        self._planner, self._transfer = planner, transfer

    def run(self, steps: Steps, keep: Slots) -> bool:
        """Carry out the steps, forget all but `keep`, and say if the last reported a change."""
        changed: bool | None = False
        while steps:
            for part in self._planner.plan(steps, keep):
                later = steps[1 if isinstance(part, Loop) else len(part.steps) :]
                live = liveness.live_sets(later, keep)[0]
                changed = self._loop(part, live) if isinstance(part, Loop) else self._job(part)
                if changed is None:
                    break
                self.images = {slot: self.images[slot] for slot in live}
                steps = later
        return bool(changed)

    def _job(self, job: Job) -> bool | None:
        """Whether its last step reported a change; None if a loop ran out of rounds.

        A loop has settled everywhere if its last round changed nothing in any tile's kept part.
        """
        outputs = {
            slot: np.empty(self._shape, bool if slot.binary else np.uint8)
            for slot in job.placement.outputs
        }
        loops = [step for step in job.steps if isinstance(step, Loop)]
        counts: Counter[Slot] = Counter()
        changed = False
        for tile in job.tiling:
            parts, records = self._transfer.run(job, tile, self.images)
            changing = {id(record.source) for record in records if record.changed}
            for loop in loops:  # in order, since a later one may only suffer from an earlier
                if any(id(inner) in changing for inner, _ in flatten(loop.steps)):
                    self._planner.give_up_on(loop)
                    return None
            changed |= bool(changing)
            for slot, part in parts.items():
                outputs[slot][tile.kept] = part
            for record in records:
                if record.source.count is not None:
                    counts[record.source.count] += record.pixel_count
        self.images |= outputs
        self.counts |= counts
        return changed

    def _loop(self, loop: Loop, live: Slots) -> bool:
        self.images[loop.state] = self.images[loop.start]
        guard = CycleGuard()
        if job := self._planner.sweep(loop):
            self._sweep(job, loop.state, guard)
        else:
            while self.run(loop.steps, live | liveness.invariants(loop) | {loop.state}):
                guard.check(self.images[loop.state])
        return False

    def _sweep(self, job: Job, state: Slot, guard: CycleGuard) -> None:
        """Every tile works from the same image, so the rounds are exactly those of a whole one."""
        tiles = due = list(job.tiling)
        while True:
            before, after = self.images[state], self.images[state].copy()
            restless = []
            for tile in due:
                parts, (record,) = self._transfer.run(job, tile, self.images)
                after[tile.kept] = parts[state]
                restless += [tile] * record.changed
            self.images[state] = after
            if not restless:
                return
            guard.check(after)
            # Any other tile would only give again what it gave last time.
            moved = before != after
            due = [tile for tile in tiles if moved[tile.sent].any() or tile in restless]
