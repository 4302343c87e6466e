"""Work for the scheduler: instructions whose operands are still slots, counts, and loops."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from cytopost.array import binary_mode
from cytopost.array.isa import Instruction
from cytopost.array.program import Slot


@dataclass(frozen=True, eq=False)
class Step:
    """One stage's work. The scheduler fills in the instruction's swap and bit positions."""

    result: Slot
    instruction: Instruction
    windowed: Slot | None = None
    y: Slot | None = None
    p: Slot | None = None
    q: Slot | None = None
    reverse: bool | None = None  # None if either scan direction will do
    watched: Slot | None = None  # overwrite this, and report whether that changed it

    @property
    def reads(self) -> list[Slot]:
        """Grey slots first, since they need a whole plane."""
        slots = dict.fromkeys((self.windowed, self.y, self.p, self.q, self.watched))
        return sorted((slot for slot in slots if slot is not None), key=lambda slot: slot.binary)

    @property
    def binary(self) -> bool:
        """Whether a binary stage can do it."""
        return binary_mode.supports(self.instruction)

    def renamed(self, slots: Mapping[Slot, Slot]) -> Step:
        """The same work on other slots."""
        old = {name: getattr(self, name) for name in ("result", "windowed", "y", "p", "q")}
        new: dict[str, Any] = {name: slots.get(slot, slot) for name, slot in old.items()}
        return replace(self, **new)


@dataclass(frozen=True, eq=False)
class CountTask:
    """A count of one image, taken as a pass ends."""

    result: Slot
    image: Slot

    @property
    def reads(self) -> list[Slot]:
        """The counted image."""
        return [self.image]

    @property
    def binary(self) -> bool:
        """Whether a binary pass can take it."""
        return self.image.binary


@dataclass(frozen=True, eq=False)
class Repeat:
    """A loop. `result` is also the state that the body reads; its last task makes the next."""

    result: Slot
    start: Slot
    invariants: tuple[Slot, ...]
    body: tuple[Task, ...]

    @property
    def reads(self) -> list[Slot]:
        """Everything that must be in the store before the loop begins."""
        return [self.start, *self.invariants]


Task = Step | CountTask | Repeat
