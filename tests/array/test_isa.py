import numpy as np
import pytest

from cytopost.array import golden
from cytopost.array.isa import Geometry, Instruction, Op, Setup
from cytopost.errors import UsageError


def test_registers_follow_the_documented_layout():
    step = Instruction(
        Op.RULE,
        swap=True,
        mask=0x101,
        constant=0x12,
        logic=0x34,
        p=5,
        q=6,
        target=7,
        source=3,
        gated=True,
        table=1 << 511 | 1,
    )
    registers = step.registers()
    assert [registers[i] for i in range(4)] == [0x809B, 0x3412, 0xB765, 0]
    assert [registers[i] for i in range(32, 64)] == [1, *[0] * 30, 0x8000]


def test_the_default_instruction_changes_nothing():
    frame = np.arange(1 << 16, dtype=np.uint16).reshape(256, 256)
    outcome = golden.run_pass(Setup((Instruction(watch=True),), count_mask=0x8000), frame)
    assert (outcome.frame == frame).all()
    assert outcome[1:] == (1 << 15, False)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Instruction(constant=256),
        lambda: Instruction(Op.RUN_EAST, constant=7),
        lambda: Geometry(stages=0),
        lambda: Geometry(lanes=3),
        lambda: Geometry(lanes=4, max_width=10),
    ],
)
def test_impossible_values_are_refused(make):
    with pytest.raises(UsageError):
        make()
