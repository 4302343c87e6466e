"""A register slice for streams."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out


class SkidBuffer(wiring.Component):
    """Registers both valid and ready, so that no path runs the length of the array.

    Latency 1 cycle; one beat a cycle. ``i.ready`` never waits for ``i.valid``.

    Ports:
        i (in), o (out): streams of `layout`.
    """

    def __init__(self, layout: data.Layout) -> None:
        super().__init__({"i": In(stream.Signature(layout)), "o": Out(stream.Signature(layout))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        parked = Signal.like(self.i.payload)
        full = Signal()
        m.d.comb += self.i.ready.eq(~full)
        with m.If(~self.o.valid | self.o.ready):
            m.d.sync += self.o.payload.eq(Mux(full, parked, self.i.payload))
            m.d.sync += [self.o.valid.eq(full | self.i.valid), full.eq(0)]
        with m.Elif(~full):
            m.d.sync += [parked.eq(self.i.payload), full.eq(self.i.valid)]
        return m
