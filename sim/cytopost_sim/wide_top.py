"""The wide core as the simulator builds it."""

from amaranth import (
    Cat,
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    Instance,
    Module,
    Signal,
    Value,
)
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.machine import Design
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.common.skid import SkidBuffer
from cytopost_hdl.link import words
from cytopost_hdl.wide import store
from cytopost_hdl.wide.top import WideCore

LARGE_STORE = 1 << 14
CLOCKS = "grey", "binary"
RAM = """
module wide_ram #(parameter DEPTH = 2) (
    input clock, enable, input [31:0] mask, write_address, read_address, word,
    output reg [31:0] found);
  reg [31:0] cells [0:DEPTH-1];
  always @(posedge clock) begin
    found <= cells[read_address];
    if (enable) cells[write_address] <= cells[write_address] & ~mask | word & mask;
  end
endmodule
"""


class LargeWideStore(store.WideStore):
    """Amaranth spells out each bit of an empty memory, which for a whole frame takes minutes.

    Ports:
        Those of `store.WideStore`.
    """

    def ram(
        self,
        m: Module,
        *,
        write_address: Value,
        word: data.View,
        planes: Value,
        groups: Value,
        read_address: Value,
    ) -> Value:
        later, found = Pipeline(m), Signal(store.WORD)
        mask = later(Cat(group.replicate(store.GROUP_PIXELS) for group in groups))
        write_address, read_address = later(write_address), later(read_address)
        for given, enable, answer in zip(later(word), later(planes), found, strict=True):
            m.submodules += Instance(
                "wide_ram",
                p_DEPTH=self._depth,
                i_clock=ClockSignal(),
                i_enable=enable,
                i_mask=mask,
                i_write_address=write_address,
                i_read_address=read_address,
                i_word=given,
                o_found=answer,
            )
        return later(found)


def store_for(design: Design) -> store.WideStore:
    """The boards' own, unless it would be too slow to write out."""
    return (LargeWideStore if design.store_pixels > LARGE_STORE else store.WideStore)(design)


class WideSimTop(wiring.Component):
    """Stands in for the network: it passes datagrams' words in and out, and a peer's number.

    Each chain has a clock of its own, which is the same as ``clock`` but may be left out while the
    chain has nothing to do. That changes no result, and saves most of the time.

    Ports:
        clock, grey_clock, binary_clock, restart (in): the clocks and the reset.
        offered, request, request_ends, sender (in), wanted (out): a word for the core.
        room (in): a reply may begin.
        answered, reply, reply_ends, receiver (out): a word from it.
        grey_stirs, binary_stirs (out): beats or writes are going into or out of that chain.
        running (out): the sequencer runs a program.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        inputs = (
            "clock",
            "restart",
            "offered",
            "request_ends",
            "room",
            *(f"{c}_clock" for c in CLOCKS),
        )
        outputs = ("wanted", "answered", "reply_ends", "running", *(f"{c}_stirs" for c in CLOCKS))
        super().__init__(
            {
                **dict.fromkeys(inputs, In(1)),
                **dict.fromkeys(outputs, Out(1)),
                **dict.fromkeys(("request", "sender"), In(words.BITS)),
                **dict.fromkeys(("reply", "receiver"), Out(words.BITS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later, core = Pipeline(m), WideCore(self._design, store_for(self._design))
        m.domains.sync = domain = ClockDomain()
        m.domains.outside = outside = ClockDomain(reset_less=True)
        m.d.comb += [domain.clk.eq(self.clock), outside.clk.eq(self.clock)]
        m.d.outside += domain.rst.eq(self.restart)
        for name in CLOCKS:
            chain = getattr(core, name)
            m.domains += (own := ClockDomain(name))
            m.d.comb += [own.clk.eq(getattr(self, f"{name}_clock")), own.rst.eq(domain.rst)]
            stirs = chain.i.valid | chain.o.valid | chain.program.valid
            m.d.comb += getattr(self, f"{name}_stirs").eq(stirs)
            setattr(core, name, DomainRenamer(name)(chain))
        m.submodules.core = core

        # As in `top.SimTop`, no input reaches the core but through a register.
        socket = core.socket
        m.submodules.skid = skid = SkidBuffer(data.StructLayout({"word": words.WORD, "peer": 32}))
        m.d.comb += [
            skid.i.valid.eq(self.offered),
            skid.i.payload.eq(Cat(self.request, self.request_ends, self.sender)),
            self.wanted.eq(skid.i.ready),
            socket.request.valid.eq(skid.o.valid),
            socket.request.payload.eq(skid.o.payload.word),
            skid.o.ready.eq(socket.request.ready),
            socket.sender.ip.eq(Pipeline(m, skid.o.valid & skid.o.ready)(skid.o.payload.peer)),
            self.answered.eq(socket.reply.valid),
            Cat(self.reply, self.reply_ends).eq(socket.reply.payload),
            self.running.eq(core.running),
        ]
        sending = Signal()
        m.d.sync += socket.granted.eq(0)
        with m.If(socket.asking & ~sending & later(self.room)):
            m.d.sync += [socket.granted.eq(1), sending.eq(1), self.receiver.eq(socket.receiver.ip)]
        with m.If(socket.reply.valid & socket.reply.payload.last):
            m.d.sync += sending.eq(0)
        return m
