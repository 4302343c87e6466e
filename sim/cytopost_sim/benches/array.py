"""The array against the golden model, bit for bit. `runner` starts this inside the simulator."""

import json
import os
from collections.abc import Sequence
from typing import Any

import cocotb
import numpy as np

from cytopost.array import golden
from cytopost.array.isa import Geometry, Instruction, Op, Setup
from cytopost.array.listing import describe
from cytopost.array.program import Frame
from cytopost_hdl.array import top as array
from cytopost_sim.benches.ports import ArrayPorts
from cytopost_sim.stimulus import random_frame, random_setup

GEOMETRY = Geometry(**json.loads(os.environ["CYTOPOST_GEOMETRY"]))
PAUSES = (0.0, 0.3, 0.8)
PROGRAMS = 12
MAX_HEIGHT = 12


async def _start(dut: Any) -> ArrayPorts:
    ports = ArrayPorts(dut, GEOMETRY, np.random.default_rng(cocotb.RANDOM_SEED))
    await ports.reset()
    return ports


async def _compare(
    ports: ArrayPorts, setup: Setup, frames: Sequence[Frame], *traffic: Any, **options: int
) -> None:
    program = [describe(instruction) for instruction in setup.instructions]
    outcomes = await ports.exchange(frames, *traffic, **options)
    for frame, got in zip(frames, outcomes, strict=True):
        expected = golden.run_pass(setup, frame)
        wrong = np.argwhere(got.frame != expected.frame)
        assert not len(wrong), f"{program} on {frame.shape}: first wrong pixel {wrong[0]}"
        assert got[1:] == expected[1:], f"{program} on {frame.shape}: count or changed flag"


@cocotb.test()
@cocotb.parametrize(idle=PAUSES, stall=PAUSES)
async def random_programs(dut: Any, idle: float, stall: float) -> None:
    """Back-to-back frames of different sizes, the extreme ones among them."""
    ports = await _start(dut)
    rng = ports.rng
    for _ in range(PROGRAMS):
        setup = random_setup(rng, GEOMETRY.stages)
        indent = int(rng.integers(GEOMETRY.lanes)) if rng.random() < 0.5 else 0
        full = GEOMETRY.max_width - indent
        height, width = int(rng.integers(2, MAX_HEIGHT)), int(rng.integers(2, full))
        shapes = rng.permutation([(1, 1), (1, width), (height, 1), (3, full), (height, width)])
        await ports.program(setup)
        frames = [random_frame(rng, *shape) for shape in shapes]
        await _compare(ports, setup, frames, idle, stall, indent=indent)
    await ports.expect_silence()


@cocotb.test()
async def changed_flag_sees_one_pixel_of_its_own_frame(dut: Any) -> None:
    """One altered pixel, anywhere, sets the flag; the frames around it stay unflagged."""
    ports = await _start(dut)
    setup = Setup((Instruction(Op.MIN, constant=9, watch=True),))
    await ports.program(setup)
    calm = np.zeros((2, GEOMETRY.lanes + 1), np.uint16)
    frames = [calm]
    for position in np.ndindex(calm.shape):
        frames += [calm.copy(), calm]
        frames[-2][position] = 10
    await _compare(ports, setup, frames, 0.3, 0.3)


@cocotb.test()
async def one_beat_a_cycle(dut: Any) -> None:
    """A frame takes exactly the time that the formula says."""
    ports = await _start(dut)
    for shape in ((1, 1), (MAX_HEIGHT, GEOMETRY.max_width)):
        await ports.expect_silence()
        start = ports.cycles
        await _compare(ports, Setup(()), [random_frame(ports.rng, *shape)], 0, 0)
        assert ports.cycles - start == array.cycles(GEOMETRY, *shape)


@cocotb.test()
async def reset_in_mid_frame(dut: Any) -> None:
    """Reset empties the pipeline and clears the program."""
    ports = await _start(dut)
    frame = random_frame(ports.rng, MAX_HEIGHT, GEOMETRY.max_width)
    for cycles in ports.rng.integers(1, frame.size // GEOMETRY.lanes, 5):
        await ports.program(random_setup(ports.rng, GEOMETRY.stages))
        await ports.abandon(frame, int(cycles))
        await ports.reset()
        await _compare(ports, Setup(()), [frame], 0.3, 0.3)
    await ports.expect_silence()
