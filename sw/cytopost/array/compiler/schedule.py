"""Cuts a list of tasks into passes and loops."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from cytopost.array.compiler.packing import OpenPass, Room
from cytopost.array.compiler.tasks import Repeat, Step, Task
from cytopost.array.isa import PLANE_BITS, Instruction, Op
from cytopost.array.program import Binding, Loop, Pass, Slot

# When the next task does not fit, this many are tried for the stages that would idle.
LOOKAHEAD = 32
WIDE_LOOKAHEAD = 256
PLANES = 2


def schedule(tasks: Sequence[Task], keep: Iterable[Slot], room: Room) -> tuple[Pass | Loop, ...]:
    """Steps that do the tasks and leave `keep` in the store."""
    uses = Counter([*keep, *(slot for task in tasks for slot in task.reads)])
    stored = set(uses) - {task.result for task in tasks}
    made = set(stored)
    waiting = list(tasks)
    steps: list[Pass | Loop] = []
    while waiting:
        if isinstance(first := waiting[0], Repeat):
            steps.append(_loop(first, room))
            uses.subtract(waiting.pop(0).reads)
            stored.add(first.result)
            made.add(first.result)
            continue
        binary = room.binary_stages > 0 and first.binary
        open_pass = OpenPass(room, stored, uses, binary)
        while True:
            for index in _candidates(waiting, made, uses, room, binary):
                if not isinstance(task := waiting[index], Repeat) and open_pass.add(task):
                    made.add(waiting.pop(index).result)
                    break
            else:
                break
        steps.append(open_pass.close())
    return tuple(steps)


def _candidates(
    waiting: list[Task], made: set[Slot], uses: Counter[Slot], room: Room, binary: bool
) -> Iterator[int]:
    """The tasks to try next, best first."""
    if not room.binary_stages:
        yield from range(min(len(waiting), LOOKAHEAD))
        return
    ready = [
        (not binary and task.binary, index)
        for index, task in enumerate(waiting[:WIDE_LOOKAHEAD])
        if not isinstance(task, Repeat) and made.issuperset(task.reads)
    ]
    # A grey pass takes four times as long, so it should first take what only it can do.
    for _, index in sorted(ready):
        if not index:
            yield index
        elif waiting[index].result.binary or index < LOOKAHEAD:
            earlier, task = waiting[:index], waiting[index]
            in_order = _most_bits([*earlier, task], made, uses)
            if _most_bits([task, *earlier], made, uses) <= max(in_order, PLANE_BITS):
                yield index


def _most_bits(tasks: list[Task], made: set[Slot], uses: Counter[Slot]) -> int:
    """The most binary images that are wanted at once, if the tasks are done in this order.

    A page of a wide core's store holds eight, and a whole block leaves room for no second page.
    """
    left = {slot: count for slot, count in uses.items() if count > 0 and slot.binary}
    most = live = sum(slot in made for slot in left)
    for task in tasks:
        for slot in task.reads:
            if slot.binary:
                left[slot] -= 1
                live -= not left[slot]
        live += task.result in left
        most = max(most, live)
    return most


def _loop(repeat: Repeat, room: Room) -> Loop:
    """As many rounds as fit in one pass; extra rounds leave a settled image as it is."""
    plain = [task for task in repeat.body if isinstance(task, Step)]
    binary = room.binary_stages and all(step.binary for step in plain)
    most = (
        (room.binary_stages if binary else room.stages) // len(plain)
        if len(plain) == len(repeat.body)
        else 1
    )
    for rounds in range(max(most, 1), 0, -1):
        tasks = _watch(*_unroll(repeat, plain, rounds))
        *steps, last = schedule(tasks, [tasks[-1].result], room)
        if not steps:
            break
    assert isinstance(last, Pass)
    (result,) = last.stores
    last = replace(last, stores=(Binding(repeat.result, result.place),))
    return Loop(repeat.start, repeat.result, (*steps, last))


def _unroll(repeat: Repeat, body: list[Step], rounds: int) -> tuple[list[Task], Slot]:
    """The tasks of several rounds, and the state that the last round starts from."""
    tasks, state = list(repeat.body), repeat.result
    for _ in range(rounds - 1):
        state = tasks[-1].result
        names = {
            step.result: _temporary(step.result, len(tasks) + i) for i, step in enumerate(body)
        }
        names[repeat.result] = state
        tasks += [step.renamed(names) for step in body]
    return tasks, state


def _watch(tasks: list[Task], state: Slot) -> list[Task]:
    """Have the round's result overwrite the state, through a copy if the planes are too few."""
    *earlier, last = tasks
    if isinstance(last, Step):
        watching = replace(last, watched=state)
        planes = sum(not slot.binary for slot in watching.reads)
        if planes + any(slot.binary for slot in watching.reads) <= PLANES:
            return [*earlier, watching]
    copy = Instruction(Op.BIT if state.binary else Op.MAX)
    return [*tasks, Step(_temporary(state, len(tasks)), copy, last.result, watched=state)]


def _temporary(like: Slot, index: int) -> Slot:
    """Negative numbers name values that never reach the store."""
    return Slot(-1 - index, like.binary)
