"""A compiled program as text, with its cost."""

from collections.abc import Iterator

from cytopost.array.isa import (
    BIT_RESULT,
    CENTRE_ONLY,
    ENDLESS,
    LOGIC_PASS,
    PLANE_BITS,
    RUNS,
    Geometry,
    Instruction,
    Op,
    Operand,
)
from cytopost.array.program import Binding, Loop, Pass, Program, Slot, flatten

_FORMS = {
    Op.MAX: "max({n}, {y})",
    Op.MIN: "min({n}, {y})",
    Op.ADD: "{n} + {y}",
    Op.SUBTRACT: "{n} - {y}",
    Op.SUBTRACT_FROM: "{y} - {n}",
    Op.GREATER: "{n} > {y}",
    Op.LESS: "{n} < {y}",
    Op.BIT: "{source}",
    Op.RULE: "rule({source})",
    Op.RUN_EAST: "run_east({source}, {run})",
    Op.RUN_SOUTH: "run_south({source}, {run})",
}


class Names:
    """Call it for a slot's name: in0, out0, or t2 for one that the program keeps to itself."""

    def __init__(self, program: Program) -> None:
        self._names = {slot: f"out{i}" for i, slot in enumerate(program.outputs)}
        self._names |= {slot: f"in{i}" for i, slot in enumerate(program.inputs)}

    def __call__(self, slot: Slot) -> str:
        return self._names.setdefault(slot, f"t{len(self._names)}")


def listing(program: Program, geometry: Geometry, height: int, width: int) -> Iterator[str]:
    """One line for each pass and stage, then the totals for a frame of this size."""
    name = Names(program)

    def bound(bindings: tuple[Binding, ...]) -> str:
        return ", ".join(f"{_place(b.place, b.slot.binary)}={name(b.slot)}" for b in bindings)

    passes: list[Pass] = []
    looped = 0
    for step, depth in flatten(program.steps):
        indent = "    " * depth
        if isinstance(step, Loop):
            yield f"{indent}{name(step.state)} = {name(step.start)}; repeat until nothing changes:"
            continue
        passes.append(step)
        looped += depth > 0
        order = ", last pixel first" if step.reverse else ""
        yield f"{indent}pass {len(passes)}{order}: load {bound(step.loads) or 'nothing'}"
        for stage, instruction in enumerate(step.setup.instructions):
            yield f"{indent}  {stage:3}  {describe(instruction)}"
        if step.stores:
            yield f"{indent}       store {bound(step.stores)}"
        if step.count is not None:
            yield f"{indent}       count bits {step.setup.count_mask:#06x} as {name(step.count)}"
    used = sum(len(step.setup.instructions) for step in passes)
    cycles = geometry.cycles(height, width)
    yield ""
    yield f"array:  stages {geometry.stages}, lanes {geometry.lanes}; frame {width}x{height}"
    yield f"passes: {len(passes)}" + (f", {looped} of them repeated" if looped else "")
    yield f"stages: {used} used of {len(passes) * geometry.stages}"
    again = f", and {cycles:,} for each repeat of a pass" if looped else ""
    yield f"cycles: {len(passes) * cycles:,}{again}"


def describe(step: Instruction) -> str:
    """An instruction as an assignment."""
    rows = "/".join(f"{step.mask:09b}"[::-1][row : row + 3] for row in (0, 3, 6))
    n = "A" if step.mask == CENTRE_ONLY else f"{'erode' if step.outside else 'dilate'}(A, {rows})"
    p, q = _place(step.p, True), _place(step.q, True)
    y = {Operand.CONSTANT: str(step.constant), Operand.PAINT: f"{step.constant} * {p}"}.get(
        step.operand, step.operand.name
    )
    run = "endless" if step.constant == ENDLESS else str(step.constant)
    run += f", within {p}" if step.gated and step.op in RUNS else ""
    value = _FORMS[step.op].format(n=n, y=y, source=_place(step.source, True), run=run)
    if step.op == Op.MAX and y == "0":
        value = n
    elif step.op == Op.MAX and not step.mask and not step.outside:
        value = y
    binary = bool(step.op & BIT_RESULT)
    if binary and step.logic != LOGIC_PASS:
        value = f"logic[{step.logic:08b}]({value}, {p}, {q})"
    text = f"{_place(step.target, binary)} = {value}"
    return f"{'swap; ' * step.swap}{text}{'; watch' * step.watch}"


def _place(place: int, binary: bool) -> str:
    plane, bit = divmod(place, PLANE_BITS)
    return "AB"[plane] + (str(bit) if binary else "")
