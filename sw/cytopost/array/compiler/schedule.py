"""Cuts a list of tasks into passes and loops."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from cytopost.array.compiler.packing import OpenPass, Room
from cytopost.array.compiler.tasks import Repeat, Step, Task
from cytopost.array.isa import Instruction, Op
from cytopost.array.program import Binding, Loop, Pass, Slot

# When the next task does not fit, this many are tried for the stages that would idle.
LOOKAHEAD = 32
PLANES = 2


def schedule(tasks: Sequence[Task], keep: Iterable[Slot], room: Room) -> tuple[Pass | Loop, ...]:
    """Steps that do the tasks and leave `keep` in the store."""
    uses = Counter([*keep, *(slot for task in tasks for slot in task.reads)])
    stored = set(uses) - {task.result for task in tasks}
    waiting = list(tasks)
    steps: list[Pass | Loop] = []
    while waiting:
        if isinstance(repeat := waiting[0], Repeat):
            steps.append(_loop(repeat, room))
            uses.subtract(waiting.pop(0).reads)
            stored.add(repeat.result)
            continue
        open_pass = OpenPass(room, stored, uses)
        while True:
            for index, task in enumerate(waiting[:LOOKAHEAD]):
                if not isinstance(task, Repeat) and open_pass.add(task):
                    del waiting[index]
                    break
            else:
                break
        steps.append(open_pass.close())
    return tuple(steps)


def _loop(repeat: Repeat, room: Room) -> Loop:
    """As many rounds as fit in one pass; extra rounds leave a settled image as it is."""
    plain = [task for task in repeat.body if isinstance(task, Step)]
    most = room.stages // len(plain) if len(plain) == len(repeat.body) else 1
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
