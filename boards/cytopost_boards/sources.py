"""Writes what the tools read: the design, its pins and the synthesis script."""

import copy
import functools
import json
from collections.abc import Iterator
from pathlib import Path

from amaranth.back import rtlil
from amaranth.build import Clock

from cytopost_boards.board import Board
from cytopost_boards.copies import STAGE, Copy, Original
from cytopost_boards.family import Family
from cytopost_boards.top import BoardTop
from cytopost_hdl.array import stage

TOP = "top"
NETLIST_FILE = f"{TOP}.json"
TIMING_FILE = "timing.json"
MIN_SHARING = 4
BANKS = "*.bank_*"  # Yosys would merge their registers, which are there to be far apart


def write(board: Board, folder: Path) -> list[list[str]]:
    """The commands that synthesise, place and route, and pack what is now in the folder."""
    family, platform = board.family, board.platform()
    oscillator = platform.lookup(platform.default_clk)
    platform.resources[oscillator.name, oscillator.number] = hastened = copy.copy(oscillator)
    hastened.clock = Clock(oscillator.clock.frequency * family.haste)
    make_stage = functools.partial(stage.Stage, shallow=family.shallow)
    if not family.flat:
        one = Original(board.design.geometry, make_stage)
        platform.add_file(f"{STAGE}.il", rtlil.convert(one, name=STAGE, emit_src=False))
    plan = platform.prepare(
        BoardTop(board, make_stage if family.flat else Copy),
        TOP,
        # Paths in the netlist would make the placement depend on where Cytopost is installed.
        emit_src=False,
        verbose=True,
        # A miss is judged from the report, which also says where it is.
        nextpnr_opts=(
            f"--seed {board.seed} --timing-allow-fail --report {TIMING_FILE} {family.placement}"
        ),
    )
    plan.files[f"{TOP}.ys"] = "".join(f"{line}\n" for line in _script(family))
    plan.extract(folder)
    commands: list[list[str]] = json.loads(plan.files[f"build_{TOP}.json"])["commands"]
    return commands


def _script(family: Family) -> Iterator[str]:
    yield f"read_rtlil {TOP}.il"
    if not family.flat:
        yield f"read_rtlil {STAGE}.il"
        yield f"setattr -mod -set keep_hierarchy 1 {STAGE} {BANKS}"
    # Yosys leaves a state's encoding alone if it has an initial value. Reset gives it one anyway.
    yield 'setattr -unset init -set fsm_encoding "one-hot" w:fsm_state'
    # No port relies on reading a word as it is written, so Yosys need add no bypass.
    yield "setparam -set COLLISION_X_MASK 1'1 t:$memrd_v2"
    yield f"{family.synthesis} -top {TOP} -run :map_ffs"
    # The flip-flops of a tile share their enable and reset, so rare ones are better made of logic.
    kinds = ("$_DFF_?_", "$_DFFE_??_", "$_SDFF_???_", "$_SDFFE_????_", "$_SDFFCE_????_")
    cells = " ".join(f"-cell {kind} 01" for kind in kinds)
    yield f"dfflegalize {cells} -mince {MIN_SHARING} -minsrst {MIN_SHARING}"
    yield f"{family.synthesis} -run map_ffs:"
    if not family.flat:
        yield f"setattr -mod -unset keep_hierarchy {STAGE} {BANKS}"
        yield from ("flatten", "clean")
    yield f"write_json {NETLIST_FILE}"
