"""The array as the ``sim`` device builds it."""

from amaranth import ClockDomain, Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.isa import Geometry
from cytopost_hdl import layouts
from cytopost_hdl.array import Array
from cytopost_hdl.skid import SkidBuffer


class Top(wiring.Component):
    """The array behind registers, with its output always taken and no reset.

    Verilator evaluates whatever depends on a top-level input three times a cycle, and the rest
    once. So no input reaches the array directly, which costs one cycle of latency.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "clock": In(1),
                "program": In(layouts.WRITES),
                "i": In(stream.Signature(layouts.beat(geometry.lanes))),
                "valid": Out(1),
                "payload": Out(layouts.counted_beat(geometry.lanes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain(reset_less=True)
        m.d.comb += domain.clk.eq(self.clock)
        m.submodules.skid = skid = SkidBuffer(layouts.beat(self._geometry.lanes))
        m.submodules.array = array = Array(self._geometry)
        wiring.connect(m, wiring.flipped(self.i), skid.i)
        wiring.connect(m, skid.o, array.i)
        m.d.sync += array.program.valid.eq(self.program.valid)
        m.d.sync += array.program.payload.eq(self.program.payload)
        m.d.comb += array.o.ready.eq(1)
        m.d.comb += [self.valid.eq(array.o.valid), self.payload.eq(array.o.payload)]
        return m
