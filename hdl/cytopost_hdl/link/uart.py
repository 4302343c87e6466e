"""A serial port: 8 data bits, no parity, 1 stop bit."""

import itertools
from fractions import Fraction

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost_hdl.common import layouts

DATA_BITS = 8
MIN_CYCLES_A_BIT = 8
"""A sample is then within 1/8 bit of its place. A baud error of 2% adds 1/5 by the stop bit."""
MAX_RATE_ERROR = Fraction(1, 1000)


def cycles_a_bit(clock_hz: int, baud: int) -> Fraction:
    """The simplest fraction that is near enough, since its size sets the divider's."""
    exact = Fraction(clock_hz, baud)
    if exact < MIN_CYCLES_A_BIT:
        raise ValueError(f"a bit must last {MIN_CYCLES_A_BIT} cycles or more")
    near = (Fraction(round(exact * parts), parts) for parts in itertools.count(1))
    return next(ratio for ratio in near if abs(ratio / exact - 1) <= MAX_RATE_ERROR)


def _ticks(m: Module, period: Fraction, run: Value) -> Value:
    """High for one cycle in each period, first half a period after the last cycle without `run`."""
    whole, cycle = period.numerator, period.denominator
    first = whole // 2 - cycle - 1
    left = Signal(signed(whole.bit_length() + 1), init=first)
    tick = left[-1]
    m.d.sync += left.eq(Mux(run, left + Mux(tick, whole - cycle, -cycle), first))
    return tick


class Receiver(wiring.Component):
    """Gives each byte for one cycle, in the middle of its stop bit.

    The line is synchronised, and then each sample is the majority of three, so a spike of one
    cycle changes nothing. A start bit that has ended by its middle is ignored. A byte without a
    stop bit is dropped and raises ``broken`` for a cycle; the next starts after the line has risen.

    Ports:
        line (in): the pin.
        o (out): the bytes, which cannot be stalled.
        broken (out): a byte had no stop bit.
    """

    def __init__(self, clock_hz: int, baud: int) -> None:
        self._period = cycles_a_bit(clock_hz, baud)
        super().__init__(
            {"line": In(1, init=1), "o": Out(layouts.flow(DATA_BITS)), "broken": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        now = Signal()
        before = Signal(2, init=0b11, reset_less=True)
        level = Signal(init=1, reset_less=True)
        last_level = Signal(init=1, reset_less=True)
        m.submodules.synchroniser = cdc.FFSynchronizer(self.line, now, init=1)
        m.d.sync += [
            before.eq(Cat(now, before[0])),
            level.eq(Mux(now, before.any(), before.all())),
            last_level.eq(level),
        ]

        # The start bit counts the others: it is the first 0 to reach the low end.
        shifter = Signal(DATA_BITS + 1, reset_less=True)
        busy = Signal()
        started = Signal()
        tick = _ticks(m, self._period, busy)
        m.d.comb += self.o.payload.eq(shifter[:DATA_BITS])
        m.d.sync += [self.o.valid.eq(0), self.broken.eq(0)]
        with m.If(~busy):
            m.d.sync += [busy.eq(last_level & ~level), started.eq(0), shifter.eq(-1)]
        with m.Elif(tick):
            m.d.sync += [shifter.eq(Cat(shifter[1:], level)), started.eq(1)]
            with m.If(~started):
                m.d.sync += busy.eq(~level)
            with m.Elif(~shifter[0]):
                m.d.sync += [busy.eq(0), self.o.valid.eq(level), self.broken.eq(~level)]
        return m


class Transmitter(wiring.Component):
    """Takes a byte during the stop bit of the one before, so bytes follow with no gap.

    Ports:
        i (in): a stream of bytes.
        line (out): the pin.
    """

    def __init__(self, clock_hz: int, baud: int) -> None:
        self._period = cycles_a_bit(clock_hz, baud)
        super().__init__({"i": In(stream.Signature(DATA_BITS)), "line": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The stop bit counts the others: it is the last 1 to leave.
        shifter = Signal(DATA_BITS + 2, reset_less=True)
        busy = Signal()
        tick = _ticks(m, self._period, Const(1))
        m.d.comb += self.i.ready.eq(~busy)
        with m.If(~busy):
            m.d.sync += [shifter.eq(Cat(0, self.i.payload, 1)), busy.eq(self.i.valid)]
        with m.Elif(tick):
            m.d.sync += [self.line.eq(shifter[0]), shifter.eq(shifter >> 1)]
            m.d.sync += busy.eq(shifter[1:].any())
        return m
