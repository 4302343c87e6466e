"""The core as the simulator builds it."""

import functools

from amaranth import ClockDomain, ClockSignal, Instance, Module, Signal, Value
from amaranth.back import verilog
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.machine import BYTE_PIXELS
from cytopost_hdl.array.stage import Stage
from cytopost_hdl.core.banks import BankedStore
from cytopost_hdl.core.spram import SpramStore
from cytopost_hdl.core.store import BlockStore
from cytopost_hdl.core.top import Core
from cytopost_hdl.link import uart
from cytopost_sim import wide_top
from cytopost_sim.variant import Variant

BYTE_OVERHEAD = 4
"""Cycles for a byte beside its beats: a little more than the link takes, so it keeps up."""
LARGE_STORE = 1 << 14
_RAM = """
module large_ram #(parameter WIDTH = 8, DEPTH = 2) (
    input clock, input [7:0] enables, input [31:0] write_address, read_address,
    input [WIDTH-1:0] word, output reg [WIDTH-1:0] found);
  reg [WIDTH-1:0] cells [0:DEPTH-1];
  wire [WIDTH-1:0] mask;
  for (genvar i = 0; i < 8; i++) assign mask[i*WIDTH/8 +: WIDTH/8] = {WIDTH/8{enables[i]}};
  always @(posedge clock) begin
    found <= cells[read_address];
    if (enables != 0) cells[write_address] <= cells[write_address] & ~mask | word & mask;
  end
endmodule
"""


def to_verilog(variant: Variant) -> str:
    """One file, whose top module is ``top``."""
    wide = variant.design.wide
    top = wide_top.WideSimTop(variant.design) if wide else SimTop(variant)
    text: str = verilog.convert(top, emit_src=False)
    return text + (wide_top.RAM if wide else _RAM)


class _LargeStore(BlockStore):
    """Amaranth spells out each bit of an empty memory, which for a whole frame takes minutes.

    Ports:
        Those of `store.signature`.
    """

    def ram(
        self, m: Module, *, write_address: Value, word: Value, enables: Value, read_address: Value
    ) -> Value:
        found = Signal.like(word)
        m.submodules += Instance(
            "large_ram",
            p_WIDTH=len(word),
            p_DEPTH=self._design.store_beats,
            i_clock=ClockSignal(),
            i_enables=enables,
            i_write_address=write_address,
            i_read_address=read_address,
            i_word=word,
            o_found=found,
        )
        return found


class SimTop(wiring.Component):
    """Takes the byte that is ``offered``, which it may be while one is ``wanted``.

    Verilator evaluates whatever depends on a top-level input three times a cycle, and the rest
    once. So no input reaches the core but through a register.

    Ports:
        clock, restart (in): the clock and the reset.
        offered, request (in), wanted (out): a byte for the core.
        answered, reply (out): a byte from it.
        running (out): the sequencer runs a program.
    """

    def __init__(self, variant: Variant) -> None:
        self._variant = variant
        inputs = {"clock": In(1), "restart": In(1), "offered": In(1), "request": In(8)}
        outputs = {"wanted": Out(1), "answered": Out(1), "reply": Out(8), "running": Out(1)}
        super().__init__(inputs | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design = self._variant.design
        m.domains.sync = domain = ClockDomain()
        m.domains.outside = outside = ClockDomain(reset_less=True)
        m.d.comb += [domain.clk.eq(self.clock), outside.clk.eq(self.clock)]
        m.d.outside += domain.rst.eq(self.restart)
        store: wiring.Component | None = None
        if self._variant.spram:
            store = SpramStore(design, modelled=True)
        elif self._variant.banked:
            store = BankedStore(design)
        elif design.store_pixels > LARGE_STORE:
            store = _LargeStore(design)
        make_stage = functools.partial(Stage, shallow=self._variant.shallow)
        m.submodules.core = core = Core(design, store, make_stage)

        m.d.comb += self.running.eq(core.running)
        if design.baud:
            self._through_uarts(m, core)
        else:
            self._directly(m, core)
        return m

    def _directly(self, m: Module, core: Core) -> None:
        gap = BYTE_PIXELS // self._variant.design.geometry.lanes + BYTE_OVERHEAD
        wait = Signal(range(gap))
        m.d.sync += [core.i.valid.eq(self.offered), core.i.payload.eq(self.request)]
        with m.If(core.i.valid):
            m.d.sync += wait.eq(gap - 2)
        with m.Elif(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        m.d.comb += [
            self.wanted.eq((wait == 0) & ~core.i.valid),
            self.answered.eq(core.o.valid),
            self.reply.eq(core.o.payload),
            core.o.ready.eq(1),
        ]

    def _through_uarts(self, m: Module, core: Core) -> None:
        """The board's UART, and another in the place of the USB bridge."""
        rates = self._variant.design.clock_hz, self._variant.design.baud
        m.submodules.bridge_out = bridge_out = uart.Transmitter(*rates)
        m.submodules.receiver = receiver = uart.Receiver(*rates)
        m.submodules.transmitter = transmitter = uart.Transmitter(*rates)
        m.submodules.bridge_in = bridge_in = uart.Receiver(*rates)
        wiring.connect(m, core.o, transmitter.i)
        m.d.sync += [bridge_out.i.valid.eq(self.offered), bridge_out.i.payload.eq(self.request)]
        m.d.comb += [
            self.wanted.eq(bridge_out.i.ready & ~bridge_out.i.valid),
            receiver.line.eq(bridge_out.line),
            core.i.valid.eq(receiver.o.valid),
            core.i.payload.eq(receiver.o.payload),
            bridge_in.line.eq(transmitter.line),
            self.answered.eq(bridge_in.o.valid),
            self.reply.eq(bridge_in.o.payload),
        ]
