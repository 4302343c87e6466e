"""Neighbours to the left and right."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost_hdl import layouts


class Window(wiring.Component):
    """Holds each beat of columns until the next one shows its right-hand neighbour.

    A row's last beat waits for nothing. Latency 1 cycle; moves only while ``o.ready`` is high.
    """

    def __init__(self, lanes: int) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(layouts.columns(lanes))),
                "o": Out(stream.Signature(layouts.windows(lanes))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        window, full = self.o.payload, Signal()
        row_end = window.centre.framing.row_end
        m.d.comb += [
            self.i.ready.eq(self.o.ready),
            self.o.valid.eq(full & (row_end | self.i.valid)),
            window.right.eq(Mux(row_end, 0, self.i.payload.lanes[0].a)),
        ]
        with m.If(self.o.ready):
            with m.If(self.o.valid):
                m.d.sync += [full.eq(0), window.left.eq(Mux(row_end, 0, window.centre.lanes[-1].a))]
            with m.If(self.i.valid):
                m.d.sync += [full.eq(1), window.centre.eq(self.i.payload)]
        return m
