"""Which images a program still needs at each point."""

from collections.abc import Iterable, Sequence

from cytopost.array.isa import PLANE_BITS
from cytopost.array.program import Loop, Pass, Slot

Slots = frozenset[Slot]
Steps = Sequence[Pass | Loop]


def depth(slot: Slot) -> int:
    """The bit planes that an image takes."""
    return 1 if slot.binary else PLANE_BITS


def planes(slots: Iterable[Slot]) -> int:
    """The bit planes that these images take."""
    return sum(map(depth, slots))


def made(step: Pass | Loop) -> Slots:
    """The images that a step leaves behind."""
    return frozenset([step.state] if isinstance(step, Loop) else (s.slot for s in step.stores))


def needed(step: Pass | Loop) -> Slots:
    """The images that must exist before a step."""
    if isinstance(step, Loop):
        return invariants(step) | {step.start}
    return frozenset(load.slot for load in step.loads)


def invariants(loop: Loop) -> Slots:
    """The images from outside that every round reads."""
    return live_sets(loop.steps, frozenset())[0] - {loop.state}


def live_sets(steps: Steps, keep: Slots) -> list[Slots]:
    """The images wanted before each step, and last of all `keep`."""
    live = [keep]
    for step in reversed(steps):
        live.append(live[-1] - made(step) | needed(step))
    return live[::-1]
