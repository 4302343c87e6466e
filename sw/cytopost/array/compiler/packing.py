"""Fills one pass: gives each image a place in the 16-bit pixel word, stage by stage."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from cytopost.array import binary_mode
from cytopost.array.compiler.tasks import CountTask, Step
from cytopost.array.isa import PIXEL_BITS, PLANE_BITS, PLANE_MASK, Instruction, Op, Operand, Setup
from cytopost.array.program import Binding, Pass, Slot


class Room(NamedTuple):
    """What one pass may hold: stages, and pixels of reach along each axis."""

    stages: int
    reach: int | None = None
    binary_stages: int = 0

    def holds(self, instructions: list[Instruction], binary: bool) -> bool:
        """Whether these fit, if every instruction builds on the one before."""
        reaches = (
            sum(i.constant - 1 if i.op == run else 1 for i in instructions)
            for run in (Op.RUN_EAST, Op.RUN_SOUTH)
        )
        stages = self.binary_stages if binary else self.stages
        return len(instructions) <= stages and (not self.reach or max(reaches) <= self.reach)


def _bits(slot: Slot, place: int) -> int:
    return (1 if slot.binary else PLANE_MASK) << place


def _plane(place: int) -> int:
    return PLANE_MASK << (place & PLANE_BITS)


def _occupied(held: Iterable[tuple[Slot, int]]) -> int:
    return sum(_bits(slot, place) for slot, place in held)


class OpenPass:
    """A pass being filled. Places are those at its start, before any swap.

    Args:
        stored: the images in the store; closing the pass adds to them.
        uses: how often each image is yet to be read; adding a task counts down.
        binary: whether the pass is for the binary stages.
    """

    def __init__(self, room: Room, stored: set[Slot], uses: Counter[Slot], binary: bool) -> None:
        self._room, self._binary = room, binary
        self._stored = stored
        self._uses = uses
        self._held: dict[Slot, int] = {}
        self._loads: dict[Slot, int] = {}
        self._touched = 0  # a load happens before the first stage, so it needs untouched bits
        self._instructions: list[Instruction] = []
        self._swapped = 0
        self._reverse: bool | None = None
        self._count: CountTask | None = None

    def add(self, task: Step | CountTask) -> bool:
        """Take the task if it fits. An empty pass takes any task whose images are stored."""
        if self._binary and not task.binary:
            return False
        if isinstance(task, CountTask):
            if self._count is not None:
                return False
        elif self._full(task) or {task.reverse, self._reverse} >= {0, 1}:
            return False
        loads = self._plan_loads(task.reads)
        if loads is None:
            return False
        held = self._held | loads
        touched = self._touched | _occupied(loads.items())
        if isinstance(task, CountTask):
            self._count = task
        else:
            place = held[task.watched] if task.watched else self._target(task, held, touched)
            if place is None:
                return False
            self._emit(task, held, place)
            written = _bits(task.result, place)
            held = {slot: at for slot, at in held.items() if not _bits(slot, at) & written}
            held[task.result] = place
            touched |= written
        self._held, self._touched = held, touched
        self._loads |= loads
        self._uses.subtract(task.reads)
        return True

    def close(self) -> Pass:
        """Store whatever is still wanted."""
        stores = tuple(
            Binding(slot, place ^ self._swapped)
            for slot, place in self._held.items()
            if self._uses[slot] and slot not in self._stored
        )
        self._stored.update(binding.slot for binding in stores)
        instructions = tuple(i.turned() if self._reverse else i for i in self._instructions)
        count, count_mask = None, 0
        if self._count is not None:
            count = self._count.result
            count_mask = _bits(self._count.image, self._held[self._count.image] ^ self._swapped)
        loads = tuple(Binding(*load) for load in self._loads.items())
        setup = Setup(instructions, count_mask)
        return Pass(loads, setup, stores, bool(self._reverse), count, self._binary)

    def _places(self, slot: Slot) -> range:
        bits = binary_mode.PLANES if self._binary else PIXEL_BITS
        return range(0, bits, 1 if slot.binary else PLANE_BITS)

    def _full(self, step: Step) -> bool:
        return not self._room.holds([*self._instructions, step.instruction], self._binary)

    def _plan_loads(self, reads: list[Slot]) -> dict[Slot, int] | None:
        loads: dict[Slot, int] = {}
        touched = self._touched
        for slot in reads:
            if slot in self._held:
                continue
            free = [place for place in self._places(slot) if not _bits(slot, place) & touched]
            if slot not in self._stored or not free:
                return None
            # Bits crowd into a plane that is in use, to keep the other whole.
            loads[slot] = next((place for place in free if _plane(place) & touched), free[0])
            touched |= _bits(slot, loads[slot])
        return loads

    def _target(self, step: Step, held: dict[Slot, int], touched: int) -> int | None:
        reads = step.reads
        live = {slot: at for slot, at in held.items() if self._uses[slot] > (slot in reads)}
        precious = _occupied((slot, at) for slot, at in live.items() if slot not in self._stored)
        if self._count is not None:
            precious |= _bits(self._count.image, held[self._count.image])
        wanted = _occupied(live.items())

        def harm(place: int) -> tuple[bool, bool, bool]:
            bits = _bits(step.result, place)
            return bool(bits & wanted), not _plane(place) & (wanted | precious), not bits & touched

        allowed = [at for at in self._places(step.result) if not _bits(step.result, at) & precious]
        return min(allowed, key=harm, default=None)

    def _emit(self, step: Step, held: dict[Slot, int], target: int) -> None:
        swapped = held[step.windowed] & PLANE_BITS if step.windowed else self._swapped

        def place(slot: Slot | None) -> int:
            return held[slot] ^ swapped if slot else 0

        instruction = replace(
            step.instruction,
            swap=swapped != self._swapped,
            watch=step.watched is not None,
            source=place(step.windowed),
            p=place(step.p),
            q=place(step.q),
            target=target ^ swapped,
        )
        if step.y:
            instruction = replace(instruction, operand=Operand.B if place(step.y) else Operand.A)
        self._instructions.append(instruction)
        self._swapped = swapped
        if step.reverse is not None:
            self._reverse = step.reverse
