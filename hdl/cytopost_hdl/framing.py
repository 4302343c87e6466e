"""Between the bytes on the wire and the bytes of frames."""

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.lib import data, fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.protocol import ESCAPE, ESCAPED_BIT, FLAG
from cytopost_hdl.pipeline import Pipeline

BYTES = stream.Signature(8)
TOKENS = stream.Signature(data.StructLayout({"byte": 8, "flag": 1}))
"""A byte of a frame, or the flag between frames."""


class Inbox(wiring.Component):
    """Queues the wire's bytes, and undoes their escapes. At most one token in 2 cycles.

    A UART cannot wait, so ``i`` is always ready; a byte that finds the queue full is lost, which
    fails its frame's CRC. An abort is seen before the queue and empties it, so it always gets in.
    """

    def __init__(self, depth: int) -> None:
        self._depth = depth
        super().__init__({"i": In(BYTES), "o": Out(TOKENS), "abort": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later = Pipeline(m)
        valid, byte = later(self.i.valid, reset=True), later(self.i.payload)
        after_escape = Pipeline(m, valid)(byte == ESCAPE, reset=True)
        m.d.sync += self.abort.eq(valid & after_escape & (byte == FLAG))

        # One more than the depth, which is then all in the memory.
        queue = fifo.SyncFIFOBuffered(width=8, depth=self._depth + 1)
        m.submodules.queue = ResetInserter(self.abort)(queue)
        m.d.comb += [self.i.ready.eq(1), queue.w_en.eq(valid), queue.w_data.eq(byte)]

        held, full, escaped = Signal(8, reset_less=True), Signal(), Signal()
        m.d.comb += queue.r_en.eq(~full)
        with m.If(~full):
            m.d.sync += [held.eq(queue.r_data), full.eq(queue.r_rdy)]
        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        with m.Elif(full):
            m.d.sync += [
                self.o.payload.byte.eq(held ^ Mux(escaped, ESCAPED_BIT, 0)),
                self.o.payload.flag.eq(held == FLAG),
                self.o.valid.eq(held != ESCAPE),
                escaped.eq(held == ESCAPE),
                full.eq(0),
            ]
        with m.If(self.abort):
            m.d.sync += [self.o.valid.eq(0), full.eq(0), escaped.eq(0)]
        return m


class Outbox(wiring.Component):
    """Escapes the bytes of frames. At most one token in 2 cycles."""

    def __init__(self) -> None:
        super().__init__({"i": In(TOKENS), "o": Out(BYTES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        held, full, escaped = Signal.like(self.i.payload), Signal(), Signal()
        m.d.comb += self.i.ready.eq(~full)
        with m.If(~full):
            m.d.sync += [held.eq(self.i.payload), full.eq(self.i.valid)]
        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        with m.Elif(full):
            escapes = held.byte.matches(FLAG, ESCAPE) & ~held.flag & ~escaped
            byte = Mux(escapes, ESCAPE, held.byte ^ Mux(escaped, ESCAPED_BIT, 0))
            m.d.sync += [self.o.payload.eq(Mux(held.flag, FLAG, byte)), self.o.valid.eq(1)]
            m.d.sync += [escaped.eq(escapes), full.eq(escapes)]
        return m
