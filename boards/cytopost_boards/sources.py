"""Writes what the tools read: the design, its pins and the synthesis script."""

import copy
import functools
import json
from collections.abc import Iterator
from pathlib import Path

from amaranth.back import rtlil
from amaranth.build import Clock, Platform

from cytopost_boards.board import Board
from cytopost_boards.copies import Copy, Original
from cytopost_boards.family import Family
from cytopost_boards.top import BINARY, GREY, BoardTop
from cytopost_hdl.array.binary_stage import BinaryStage
from cytopost_hdl.array.chain import MakeStage
from cytopost_hdl.array.stage import Stage

TOP = "top"
NETLIST_FILE = f"{TOP}.json"
TIMING_FILE = "timing.json"
MIN_SHARING = 4
TWO_CLOCKS = "*.inbound/* *.outbound/* %u"  # the link's queues, where there is no bypass anyway
BANKS = "*.bank_*"  # Yosys would merge their registers, which are there to be far apart


def write(board: Board, folder: Path) -> list[list[str]]:
    """The commands that synthesise, place and route, and pack what is now in the folder."""
    family, platform = board.family, board.platform()
    oscillator = platform.lookup(platform.default_clk)
    platform.resources[oscillator.name, oscillator.number] = hastened = copy.copy(oscillator)
    hastened.clock = Clock(oscillator.clock.frequency * family.haste)
    wide = board.design.wide
    stages: dict[str, MakeStage] = {
        GREY: functools.partial(Stage, shallow=family.shallow, padded=wide),
        **({BINARY: BinaryStage} if wide else {}),
    }
    if not family.flat:
        stages = {name: _copied(board, platform, name, make) for name, make in stages.items()}
    plan = platform.prepare(
        BoardTop(board, stages),
        TOP,
        # Paths in the netlist would make the placement depend on where Cytopost is installed.
        emit_src=False,
        verbose=True,
        # A miss is judged from the report, which also says where it is.
        nextpnr_opts=(
            f"--seed {board.seed} --timing-allow-fail --report {TIMING_FILE} {family.placement}"
        ),
    )
    plan.files[f"{TOP}.ys"] = "".join(f"{line}\n" for line in _script(family, list(stages)))
    plan.extract(folder)
    commands: list[list[str]] = json.loads(plan.files[f"build_{TOP}.json"])["commands"]
    return commands


def _copied(board: Board, platform: Platform, name: str, make: MakeStage) -> MakeStage:
    """Write one stage as a module of its own, and give what makes instances of it."""
    one = Original(make(board.design.geometry))
    platform.add_file(f"{name}.il", rtlil.convert(one, name=name, emit_src=False))
    return lambda _: Copy(name, one.signature)


def _script(family: Family, stages: list[str]) -> Iterator[str]:
    apart = " ".join([*stages, BANKS])
    yield f"read_rtlil {TOP}.il"
    if not family.flat:
        yield from (f"read_rtlil {name}.il" for name in stages)
        yield f"setattr -mod -set keep_hierarchy 1 {apart}"
    # Yosys leaves a state's encoding alone if it has an initial value. Reset gives it one anyway.
    yield 'setattr -unset init -set fsm_encoding "one-hot" w:fsm_state'
    # No port relies on reading a word as it is written, so Yosys need add no bypass.
    yield f"setparam -set COLLISION_X_MASK 1'1 t:$memrd_v2 r:CLK_ENABLE=1 %i {TWO_CLOCKS} %d"
    yield f"{family.synthesis} -top {TOP} -run :map_ffs"
    # The flip-flops of a tile share their enable and reset, so rare ones are better made of logic.
    kinds = ("$_DFF_?_", "$_DFFE_??_", "$_SDFF_???_", "$_SDFFE_????_", "$_SDFFCE_????_")
    cells = " ".join(f"-cell {kind} 01" for kind in kinds)
    yield f"dfflegalize {cells} -mince {MIN_SHARING} -minsrst {MIN_SHARING}"
    yield f"{family.synthesis} -run map_ffs:"
    if not family.flat:
        yield f"setattr -mod -unset keep_hierarchy {apart}"
        yield from ("flatten", "clean")
    yield f"write_json {NETLIST_FILE}"
