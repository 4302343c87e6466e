"""The whole chip: clock, reset, serial port, core and LEDs."""

import math

from amaranth import Cat, ClockDomain, DomainRenamer, Elaboratable, Module, Signal, Value
from amaranth.build import Platform
from amaranth.lib import cdc, io, wiring

from cytopost_boards.board import Board
from cytopost_hdl.array.chain import MakeStage
from cytopost_hdl.array.stage import Stage
from cytopost_hdl.core.top import Core
from cytopost_hdl.link import uart

SETTLING_SECONDS = 15e-6
"""An iCE40's block RAM reads zeros for its first 3 microseconds."""


class PowerOn(wiring.Component):
    """Holds ``reset`` until ``locked`` has been high for at least `cycles` on end.

    Ports:
        locked (in): from the PLL, in any clock domain.
        reset (out): active high.
    """

    def __init__(self, cycles: int) -> None:
        self._cycles = cycles
        super().__init__({"locked": wiring.In(1), "reset": wiring.Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        locked = Signal()
        waited = Signal(self._cycles.bit_length() + 1)
        m.submodules.synchroniser = cdc.FFSynchronizer(self.locked, locked)
        with m.If(~locked):
            m.d.sync += waited.eq(0)
        with m.Elif(~waited[-1]):
            m.d.sync += waited.eq(waited + 1)
        m.d.sync += self.reset.eq(~waited[-1])
        return m


class BoardTop(Elaboratable):
    """A board's core, joined to its pins."""

    def __init__(self, board: Board, make_stage: MakeStage = Stage) -> None:
        self._board = board
        self._core = Core(board.design, board.make_store(board.design), make_stage)

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        board, design = self._board, self._board.design
        reset = self._clock(m, platform)
        m.submodules.core = core = self._core
        m.submodules.receiver = receiver = uart.Receiver(design.clock_hz, design.baud)
        m.submodules.transmitter = transmitter = uart.Transmitter(design.clock_hz, design.baud)
        pins = platform.request("uart", dir="-")
        m.submodules.rx = rx = io.Buffer("i", pins.rx)
        m.submodules.tx = tx = io.Buffer("o", pins.tx)
        wiring.connect(m, core.o, transmitter.i)
        m.d.comb += [
            receiver.line.eq(rx.i),
            core.i.valid.eq(receiver.o.valid),
            core.i.payload.eq(receiver.o.payload),
            tx.o.eq(transmitter.line),
        ]

        line_fault = Signal()
        with m.If(receiver.broken):
            m.d.sync += line_fault.eq(1)
        lights = Cat(~reset, core.running, core.greeted, line_fault)
        for number, light in zip(board.leds, lights, strict=False):
            _drive(m, platform.request("led", number, dir="-"), light)
        for resource, signal in board.held_high:
            _drive(m, getattr(platform.request(resource, dir="-"), signal), 1)
        return m

    def _clock(self, m: Module, platform: Platform) -> Value:
        """Drive the sync domain, and return its reset."""
        pll = self._board.pll()
        m.domains.sync = sync = ClockDomain()
        m.domains.waking = waking = ClockDomain(reset_less=True)
        power_on = PowerOn(math.ceil(SETTLING_SECONDS * pll.hz))
        m.submodules.power_on = DomainRenamer("waking")(power_on)
        oscillator = platform.request(platform.default_clk, dir="-")
        self._board.family.add_pll(m, pll, oscillator, sync.clk, power_on.locked)
        m.d.comb += [waking.clk.eq(sync.clk), sync.rst.eq(power_on.reset)]
        return power_on.reset


def _drive(m: Module, pin: io.PortLike, value: Value | int) -> None:
    buffer = io.Buffer("o", pin)
    m.submodules += buffer
    m.d.comb += buffer.o.eq(value)
