"""Neighbours to the left and right."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.isa import PLANE_BITS
from cytopost_hdl.common import layouts
from cytopost_hdl.common.layouts import WINDOW_SIDE
from cytopost_hdl.common.pipeline import Pipeline


class Window(wiring.Component):
    """Holds each beat of columns until the next one shows its right-hand neighbour.

    A row's last beat waits for nothing. Latency 1 enabled cycle.

    Ports:
        outside (in): the source bit beyond the frame's edge.
        enable (in): the clock enable.
        i (in): `layouts.maxima`.
        o (out): `layouts.windows`.
    """

    def __init__(self, lanes: int) -> None:
        super().__init__(
            {
                "outside": In(1),
                "enable": In(1),
                "i": In(layouts.flow(layouts.maxima(lanes))),
                "o": Out(layouts.flow(layouts.windows(lanes))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        given, out = self.i.payload, self.o.payload
        hold = Pipeline(m, self.enable & self.i.valid)
        held = hold(given)
        full = Signal()
        row_end = Signal(init=1)
        carried = Signal(PLANE_BITS)
        m.d.comb += [self.o.valid.eq(full & (row_end | self.i.valid)), out.framing.eq(held.framing)]
        with m.If(self.enable):
            m.d.sync += full.eq(self.i.valid | (full & ~row_end))
            with m.If(self.i.valid):
                m.d.sync += row_end.eq(given.framing.row_end)
                m.d.sync += carried.eq(Mux(given.framing.row_end, 0, given.lanes[-1].maxima[0]))

        outside = self.outside.replicate(WINDOW_SIDE)
        bits = [
            hold(Mux(row_end, outside, held.lanes[-1].bits)),
            *(column.bits for column in held.lanes),
            Mux(row_end, outside, given.lanes[0].bits),
        ]
        lefts = [carried, *(column.maxima[0] for column in given.lanes)]
        rights = [column.maxima[2] for column in held.lanes][1:]
        rights.append(Mux(row_end, 0, given.lanes[0].maxima[2]))
        for x, window in enumerate(out.lanes):
            left, middle, side = lefts[x], given.lanes[x].maxima[1], range(WINDOW_SIDE)
            m.d.comb += [
                window.near.eq(hold(Mux(left > middle, left, middle))),
                window.far.eq(rights[x]),
                window.bits.eq(Cat(bits[x + dx][dy] for dy in side for dx in side)),
                *(window[name].eq(held.lanes[x][name]) for name in ("pixel", "p", "run")),
            ]
        return m
