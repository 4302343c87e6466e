"""A stage's instruction registers, and the switches that they set."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import isa
from cytopost.array.isa import Op, Operand
from cytopost_hdl.common import layouts

# Two-bit fields are indexed by the carry out of the lane's adder.
_DERIVED = {
    "southward": 1,
    "rule": 1,
    "plain_bit": 1,
    "compares": 1,
    "endless": 1,
    "run_rest": isa.PLANE_BITS,
    "p_inverted": 1,
    "q_inverted": 1,
    "y_is": len(Operand),
    "y_inverted": 1,
    "carry_in": 1,
    "picks": 1,
    "flag": 2,
    "uses_sum": 2,
    "written": isa.PIXEL_BITS,
}
SWITCHES = data.StructLayout({**isa.FIELDS, **_DERIVED})


class Decoder(wiring.Component):
    """Obeys every write on ``program``, going by the address's register bits.

    A field shows 1 cycle after its write, and what is derived from it after 2. Those are
    registers too, since the tools time a path whether or not it ever switches.

    Ports:
        program (in): writes to the instruction registers.
        switches (out): the instruction's fields, and what is derived from them.
    """

    def __init__(self) -> None:
        super().__init__({"program": In(layouts.WRITES), "switches": Out(SWITCHES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        write = self.program.payload
        register = write.address[: isa.REGISTER_ADDRESS_BITS]
        fields = Signal(layouts.CONTROL.size, init=isa.Instruction().control)
        for i in range(isa.CONTROL_REGISTERS):
            with m.If(self.program.valid & (register == i)):
                part = fields[i * isa.REGISTER_BITS : (i + 1) * isa.REGISTER_BITS]
                m.d.sync += part.eq(write.value)
        derived = Signal(data.StructLayout(_DERIVED), reset_less=True)
        for name, value in _derive(layouts.CONTROL(fields)).items():
            m.d.sync += derived[name].eq(value)
        m.d.comb += self.switches.eq(Cat(fields, derived))
        return m


def _derive(control: data.View) -> dict[str, Value]:
    """`lane.Lane` explains the switches of the arithmetic."""
    op = control.op.matches
    whole_plane = (control.op & isa.BIT_RESULT) == 0
    in_b = control.target[-1]
    return {
        "southward": op(Op.RUN_SOUTH),
        "rule": op(Op.RULE),
        "plain_bit": op(Op.BIT),
        "compares": op(Op.GREATER, Op.LESS),
        "endless": control.constant == isa.ENDLESS,
        "run_rest": control.constant - 1,
        "p_inverted": control.outside & ~control.p[-1],
        "q_inverted": control.outside & ~control.q[-1],
        "y_is": Cat(control.operand == operand for operand in Operand),
        "y_inverted": ~op(Op.ADD) ^ (control.outside & (control.operand == Operand.A)),
        "carry_in": op(Op.SUBTRACT, Op.LESS),
        "picks": op(Op.MAX, Op.MIN),
        "flag": Cat(op(Op.MIN, Op.SUBTRACT_FROM, Op.LESS), op(Op.MAX, Op.ADD, Op.GREATER)),
        "uses_sum": Cat(op(Op.ADD, Op.SUBTRACT_FROM), op(Op.SUBTRACT)),
        "written": Cat(
            (control.target == bit) | (whole_plane & (in_b == bit // isa.PLANE_BITS))
            for bit in range(isa.PIXEL_BITS)
        ),
    }
