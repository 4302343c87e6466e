"""Eastward runs across the 32 lanes of a binary stage."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.binary_mode import LANES
from cytopost.array.isa import PLANE_BITS
from cytopost_hdl.array.decoder import SWITCHES
from cytopost_hdl.common.pipeline import Pipeline

LATENCY = 2
_LANE_BITS = (LANES - 1).bit_length()


class BinaryRowRun(wiring.Component):
    """``inside`` follows the inputs by 2 cycles.

    A run may be shorter than a beat. So within the beat it grows by steps of 1, 2, 4 and 8 lanes,
    of which its length chooses some; a counter carries it on into later beats.

    Ports:
        switches (in): the decoded instruction.
        valid (in), row_end (in): there is a beat; it ends its row.
        seeds (in), gate (in): each lane's source bit; whether a run may cover it.
        inside (out): the lanes that a run covers.
    """

    def __init__(self) -> None:
        inputs = {"valid": In(1), "row_end": In(1), "seeds": In(LANES), "gate": In(LANES)}
        super().__init__({"switches": In(SWITCHES), **inputs, "inside": Out(LANES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        switches, later = self.switches, Pipeline(m)
        seeded, carried = self._within_the_beat(later)

        ahead = Signal(PLANE_BITS)  # pixels that the run from earlier beats has yet to cover
        whole_beat = ahead[_LANE_BITS:].any()
        part_beat = ~(Const(-1, LANES) << ahead[:_LANE_BITS])[:LANES]
        m.d.comb += self.inside.eq(seeded | (carried & Mux(whole_beat, -1, part_beat)))
        left_over = later((switches.run_rest - later(_leading_zeros(self.seeds)))[:PLANE_BITS])
        row_end = later(self.row_end, LATENCY)
        with m.If(later(self.valid, LATENCY, reset=True)):
            with m.If(row_end | ~(seeded[-1] | (carried[-1] & whole_beat))):
                m.d.sync += ahead.eq(0)
            with m.Elif(seeded[-1] | switches.endless):
                m.d.sync += ahead.eq(left_over)
            with m.Else():
                m.d.sync += ahead.eq(ahead - LANES)
        return m

    def _within_the_beat(self, later: Pipeline) -> tuple[Value, Value]:
        """The lanes that the beat's own seeds reach, and those open to an earlier run."""
        length = self.switches.constant
        long = later(length[_LANE_BITS:].any() | (length == 0))
        ones, twos, fours, eights, sixteens = (later(bit | long) for bit in length[:_LANE_BITS])
        # The steps that are always taken make 8 pixels, and all of them make 32.
        steps = {1: (1, ones, long), 2: (1, twos), 4: (1, fours), 8: (sixteens, sixteens & eights)}
        unbroken = self.gate
        reached = unbroken & self.seeds
        for span in (1 << level for level in range(_LANE_BITS)):
            for taken in steps.get(span, ()):
                reached |= Mux(taken, unbroken & reached.shift_left(span)[:LANES], 0)
            unbroken &= Cat(Const(-1, span), unbroken)[:LANES]
            if span == 2:
                reached, unbroken = later(reached), later(unbroken)
        return later(reached), later(unbroken)


def _leading_zeros(bits: Value) -> Value:
    """The lanes after the last one that is set, if any is."""
    if len(bits) == 2:
        return ~bits[1]
    low, high = bits[: len(bits) // 2], bits[len(bits) // 2 :]
    return Cat(Mux(high.any(), _leading_zeros(high), _leading_zeros(low)), ~high.any())
