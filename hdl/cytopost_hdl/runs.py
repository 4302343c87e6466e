"""The counters behind the run instructions."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.isa import ENDLESS, MAX_RUN, PLANE_BITS


def column_run(above: Value, seed: Value, gate: Value, length: Value) -> Value:
    """How many pixels of a southward run are left, this one included, given the pixel above."""
    endless = length == ENDLESS
    lessened = (above - (above.any() & ~endless))[:PLANE_BITS]
    return Mux(gate, Mux(seed, length | endless, lessened), 0)


class RowRun(wiring.Component):
    """Eastward runs, across the lanes of a beat and from beat to beat.

    ``inside`` follows ``seeds`` and ``gates`` in the same cycle; ``step`` moves to the next beat.
    """

    def __init__(self, lanes: int) -> None:
        self._lanes = lanes
        super().__init__(
            {
                "length": In(PLANE_BITS),
                "seeds": In(lanes),
                "gates": In(lanes),
                "row_end": In(1),
                "step": In(1),
                "inside": Out(lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes, endless = self._lanes, self.length == ENDLESS
        ahead = Signal(PLANE_BITS)  # pixels that the run from earlier beats has yet to cover

        seeded, carried, inside = Const(0), Const(1), []
        used = Const(0)
        for lane in range(lanes):
            seeded = self.gates[lane] & (self.seeds[lane] | seeded)
            carried = self.gates[lane] & carried
            inside.append(seeded | (carried & (ahead > lane)))
            used = Mux(self.seeds[lane], lanes - lane, used)
        m.d.comb += self.inside.eq(Cat(inside))

        with m.If(self.step):
            with m.If(self.row_end):
                m.d.sync += ahead.eq(0)
            with m.Elif(seeded):
                m.d.sync += ahead.eq(Mux(endless, MAX_RUN, self.length - used))
            with m.Elif(~carried | (ahead < lanes)):
                m.d.sync += ahead.eq(0)
            with m.Elif(~endless):
                m.d.sync += ahead.eq(ahead - lanes)
        return m
