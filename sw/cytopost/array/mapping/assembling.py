"""Writes placed steps as the sequencer's orders."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cytopost.array import isa, machine
from cytopost.array.machine import GROUP_WORDS, ORDER_WORDS, RECORD_WORDS, Design, Group, Opcode
from cytopost.array.mapping import tiles
from cytopost.array.mapping.placing import PlacedLoop, PlacedPass, Route
from cytopost.array.program import Loop, Pass

Words = tuple[int, ...]
Step = PlacedPass | PlacedLoop
Rounds = Callable[[Loop], int]

# The memory ends with the two windows, which change from tile to tile, and a record that no one
# reads. The records that are read grow down from there.
_FORWARD_WINDOW: Words = (-1,)
_REVERSE_WINDOW: Words = (-2,)
_TAIL_WORDS = 2 * GROUP_WORDS + RECORD_WORDS
_COUNTERS = (Group.START, Group.START_HIGH)
PASS_MARGIN = 64  # cycles: more than the way to and from the store takes


@dataclass(frozen=True)
class Routine:
    """One load of the program memory."""

    code: bytes
    """From word 0."""
    recorded: tuple[Pass, ...]
    """The passes whose records lie from word `records`, in order."""
    records: int
    most_cycles: int


def assemble(
    steps: Sequence[Step], design: Design, shape: tiles.Shape, rounds: Rounds
) -> list[Routine] | None:
    """Routines that do the steps on a tile, one after another; None if some step fits in none."""
    routines: list[Routine] = []
    done = 0
    while done < len(steps):
        assembler, first = _Assembler(design, shape, rounds), done
        for step in steps[first:]:
            assembler.add(step)
            if not assembler.fits():
                break
            done += 1
        if done == first:
            return None
        if done < len(steps):
            assembler = _Assembler(design, shape, rounds)
            for step in steps[first:done]:
                assembler.add(step)
        routines.append(assembler.routine())
    return routines


def windows(design: Design, tile: tiles.Tile) -> tuple[int, bytes]:
    """The word address and the bytes that limit the records to a tile's kept part."""
    geometry, (rows, columns) = design.geometry, tile.inner
    height, width = (span.stop - span.start for span in tile.sent)
    last_beat = geometry.beats(width) - 1
    xs = columns.start // geometry.lanes, geometry.beats(columns.stop) - 1
    ys = rows.start, rows.stop - 1
    turned = [last_beat - x for x in xs[::-1]] + [height - 1 - y for y in ys[::-1]]
    return design.program_words - 2 * GROUP_WORDS, _bytes([*turned, *xs, *ys])


def _bytes(words: Sequence[int]) -> bytes:
    return np.array(words, "<u2").tobytes()


def _passes(step: Step) -> Iterator[PlacedPass]:
    if isinstance(step, PlacedPass):
        yield step
    else:
        for inner in step.steps:
            yield from _passes(inner)


def _reports(step: PlacedPass) -> bool:
    return bool(step.setup.count_mask) or any(i.watch for i in step.setup.instructions)


class _Assembler:
    def __init__(self, design: Design, shape: tiles.Shape, rounds: Rounds) -> None:
        self._design, self._shape, self._rounds = design, shape, rounds
        self._orders: list[tuple[Opcode, int, Words | int]] = []
        self._pool: dict[Words, int] = {}
        self._pool_words = 0
        self._loaded: dict[int, Words] = {}
        self._recorded: list[Pass] = []
        self._cycles = machine.ORDER_CYCLES

    def add(self, step: Step) -> None:
        """Add a step that is in no loop. Loops inside a loop share its budget."""
        rounds, before = 1, self._cycles
        if isinstance(step, PlacedLoop):
            rounds = self._rounds(step.source)
            self._copy(Group.BUDGET, (rounds - 1, 0, 0, 0))
        self._step(step)
        self._cycles += (self._cycles - before) * (rounds - 1)

    def fits(self) -> bool:
        return self._pool_start + self._pool_words <= self._record(len(self._recorded))

    def routine(self) -> Routine:
        words: list[int] = []
        for opcode, a, b in [*self._orders, (Opcode.HALT, 0, 0)]:
            words += [opcode << machine.OPCODE_SHIFT | a, b if isinstance(b, int) else self._at(b)]
        words += [word for group in self._pool for word in group]
        records = self._record(len(self._recorded))
        return Routine(_bytes(words), tuple(self._recorded[::-1]), records, self._cycles)

    @property
    def _pool_start(self) -> int:
        return (len(self._orders) + 1) * ORDER_WORDS

    def _record(self, number: int) -> int:
        return self._design.program_words - _TAIL_WORDS - number * RECORD_WORDS

    def _at(self, group: Words) -> int:
        if group in (_FORWARD_WINDOW, _REVERSE_WINDOW):
            return self._design.program_words + group[0] * GROUP_WORDS
        return self._pool_start + self._pool[group]

    def _step(self, step: Step) -> None:
        if isinstance(step, PlacedLoop):
            self._loop(step)
            return
        for address, group in self._groups(step).items():
            self._copy(address, group)
        if step.source is not None and _reports(step):
            self._recorded.append(step.source)
        self._order(Opcode.PASS, 0, self._record(len(self._recorded) if _reports(step) else 0))
        # No store is slower than half the rate of the stages.
        self._cycles += 2 * self._design.geometry.cycles(*self._shape) + PASS_MARGIN

    def _loop(self, loop: PlacedLoop) -> None:
        """What every round would set alike is set once, before the first."""
        values: dict[int, set[Words]] = defaultdict(set)
        for step in _passes(loop):
            for address, group in self._groups(step).items():
                values[address].add(group)
        for address, groups in values.items():
            if len(groups) == 1 and address not in _COUNTERS:
                self._copy(address, *groups)
            else:
                self._loaded.pop(address, None)
        top = len(self._orders) * ORDER_WORDS
        for inner in loop.steps:
            self._step(inner)
        self._order(Opcode.REPEAT, top, 0)

    def _copy(self, address: int, group: Words) -> None:
        if self._loaded.get(address) == group:
            return
        if address not in (*_COUNTERS, Group.BUDGET):
            self._loaded[address] = group
        if address != Group.WINDOW and group not in self._pool:
            self._pool[group] = self._pool_words
            self._pool_words += len(group)
        self._order(Opcode.COPY, address, group)
        self._cycles += machine.group_words(address)

    def _order(self, opcode: Opcode, a: int, b: Words | int) -> None:
        self._orders.append((opcode, a, b))
        self._cycles += machine.ORDER_CYCLES

    def _groups(self, step: PlacedPass) -> dict[int, Words]:
        """Every group of registers that this pass depends on."""
        geometry, (height, width) = self._design.geometry, self._shape
        values = dict(step.setup.writes(geometry.stages))
        del values[isa.COUNT_MASK_ADDRESS]
        groups = {
            address: tuple(values[address + i] for i in range(machine.group_words(address)))
            for address in values
            if address % machine.group_words(address) == 0
        }
        gather = {bit: plane for plane, bit in _wires(step.loads)}
        scatter = dict(_wires(step.stores))
        written = sum(1 << plane for plane in scatter)
        last_keep = (1 << (width - 1) % geometry.lanes + 1) - 1
        starts = [*self._starts(step.loads, step.reverse), *self._starts(step.stores, step.reverse)]
        groups[Group.MASKS] = (step.setup.count_mask, written, int(step.reverse), 0)
        groups[Group.GATHER], groups[Group.SCATTER] = _selectors(gather), _selectors(scatter)
        groups[Group.SIZE] = (geometry.beats(width) - 1, height - 1, last_keep, 0)
        groups[Group.START] = tuple(start & machine.MAX_WORD for start in starts)
        if self._design.store_beats > machine.MAX_WORD + 1:
            groups[Group.START_HIGH] = tuple(start >> isa.REGISTER_BITS for start in starts)
        if _reports(step):
            groups[Group.WINDOW] = _REVERSE_WINDOW if step.reverse else _FORWARD_WINDOW
        return groups

    def _starts(self, routes: tuple[Route, ...], reverse: bool) -> list[int]:
        geometry, (height, width) = self._design.geometry, self._shape
        page_beats = tiles.page_pixels(self._design, self._shape) // geometry.lanes
        first = height * geometry.beats(width) - 1 if reverse else 0
        pages = dict(home.cell for home, _ in routes)
        return [pages.get(half, 0) * page_beats + first for half in range(machine.HALVES)]


def _wires(routes: tuple[Route, ...]) -> Iterator[tuple[int, int]]:
    """Pairs of a plane of the store and a bit of the pixel word."""
    for home, place in routes:
        yield from zip(home.planes, range(place, place + home.depth), strict=True)


def _selectors(choices: dict[int, int]) -> Words:
    packed = sum(choice << at * machine.SELECT_BITS for at, choice in choices.items())
    return tuple(packed >> isa.REGISTER_BITS * i & machine.MAX_WORD for i in range(GROUP_WORDS))
