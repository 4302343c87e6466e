"""The AXI4-Lite handshakes."""

from amaranth import Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost_hdl.axi.register_map import ADDRESS_BITS, DATA_BITS, WORD_BYTES

OKAY, SLVERR = 0b00, 0b10

BUS = wiring.Signature(
    {
        "awaddr": Out(ADDRESS_BITS),
        "awprot": Out(3),
        "awvalid": Out(1),
        "awready": In(1),
        "wdata": Out(DATA_BITS),
        "wstrb": Out(WORD_BYTES),
        "wvalid": Out(1),
        "wready": In(1),
        "bresp": In(2),
        "bvalid": In(1),
        "bready": Out(1),
        "araddr": Out(ADDRESS_BITS),
        "arprot": Out(3),
        "arvalid": Out(1),
        "arready": In(1),
        "rdata": In(DATA_BITS),
        "rresp": In(2),
        "rvalid": In(1),
        "rready": Out(1),
    }
)

ACCESS = wiring.Signature(
    {
        "valid": Out(1),
        "ready": In(1),
        "write": Out(1),
        "address": Out(ADDRESS_BITS),
        "data": Out(DATA_BITS),
        "strobes": Out(WORD_BYTES),
        "answer": In(DATA_BITS),
        "refused": In(1),
    }
)
"""One aligned word. ``answer`` and ``refused`` follow a cycle after ``valid & ready``.

The address stands from a cycle before ``valid`` until the answer.
"""


class Subordinate(wiring.Component):
    """Turns the five channels into one access at a time. Every bus output is a register.

    A response that the manager has not collected holds up its own direction only. Writes go
    first, but cannot starve a read: it starts in the cycle that ``bvalid`` rises.

    Ports:
        bus (in): the five channels of `BUS`.
        access (out): one `ACCESS` at a time.
    """

    def __init__(self) -> None:
        super().__init__({"bus": In(BUS), "access": Out(ACCESS)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus, access = self.bus, self.access
        writing = bus.awvalid & bus.wvalid & ~bus.bvalid
        reading = bus.arvalid & ~bus.rvalid
        response = Mux(access.refused, SLVERR, OKAY)
        m.d.sync += [bus.awready.eq(0), bus.wready.eq(0), bus.arready.eq(0)]
        with m.If(bus.bready):
            m.d.sync += bus.bvalid.eq(0)
        with m.If(bus.rready):
            m.d.sync += bus.rvalid.eq(0)

        with m.FSM():
            with m.State("idle"), m.If(writing | reading):
                m.d.sync += [
                    access.write.eq(writing),
                    access.address.eq(Mux(writing, bus.awaddr, bus.araddr) & -WORD_BYTES),
                    access.data.eq(bus.wdata),
                    access.strobes.eq(bus.wstrb),
                    bus.awready.eq(writing),
                    bus.wready.eq(writing),
                    bus.arready.eq(~writing),
                ]
                m.next = "accept"
            with m.State("accept"):
                m.next = "access"
            with m.State("access"):
                m.d.comb += access.valid.eq(1)
                with m.If(access.ready):
                    m.next = "respond"
            with m.State("respond"):
                with m.If(access.write):
                    m.d.sync += [bus.bvalid.eq(1), bus.bresp.eq(response)]
                with m.Else():
                    m.d.sync += [bus.rvalid.eq(1), bus.rresp.eq(response)]
                    m.d.sync += bus.rdata.eq(access.answer)
                m.next = "idle"
        return m
