"""Between the bytes on the wire and the bytes of frames."""

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.protocol import ESCAPE, ESCAPED_BIT, FLAG
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline

BYTES = stream.Signature(8)
TOKENS = stream.Signature(data.StructLayout({"byte": 8, "flag": 1}))
"""A byte of a frame, or the flag between frames."""


class Queue(wiring.Component):
    """Holds `depth` bytes, or the next power of two; any more are lost. One a cycle, in and out.

    It is half the size of Amaranth's buffered FIFO, which counts its level and bypasses its memory.

    Ports:
        i (in): bytes that cannot be stalled.
        o (out): a stream of the same bytes.
    """

    def __init__(self, depth: int) -> None:
        self._bits = (depth - 1).bit_length()
        super().__init__({"i": In(layouts.flow(8)), "o": Out(BYTES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.cells = cells = memory.Memory(shape=8, depth=1 << self._bits, init=[])
        write, read = cells.write_port(), cells.read_port()
        head = Signal(self._bits + 1)
        tail = Signal(self._bits + 1)
        level, lapped = head[:-1] == tail[:-1], head[-1] != tail[-1]
        m.d.comb += [
            write.addr.eq(head),
            write.data.eq(self.i.payload),
            write.en.eq(self.i.valid & ~(level & lapped)),
            read.addr.eq(tail),
            read.en.eq(self.o.ready | ~self.o.valid),
            self.o.payload.eq(read.data),
        ]
        with m.If(write.en):
            m.d.sync += head.eq(head + 1)
        with m.If(read.en):
            m.d.sync += self.o.valid.eq(~level | lapped)
            with m.If(~level | lapped):
                m.d.sync += tail.eq(tail + 1)
        return m


class Inbox(wiring.Component):
    """Queues the wire's bytes, and undoes their escapes. At most one token in 2 cycles.

    A UART cannot wait, so ``i`` is always ready; a byte that finds the queue full is lost, which
    fails its frame's CRC. An abort is seen before the queue and empties it, so it always gets in.

    Ports:
        i (in): the wire's bytes.
        o (out): `TOKENS`.
        abort (out): high for a cycle after an abort.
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

        m.submodules.queue = queue = ResetInserter(self.abort)(Queue(self._depth))
        m.d.comb += [self.i.ready.eq(1), queue.i.valid.eq(valid), queue.i.payload.eq(byte)]

        held = Signal(8, reset_less=True)
        full = Signal()
        escaped = Signal()
        m.d.comb += queue.o.ready.eq(~full)
        with m.If(~full):
            m.d.sync += [held.eq(queue.o.payload), full.eq(queue.o.valid)]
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
    """Escapes the bytes of frames. At most one token in 2 cycles.

    Ports:
        i (in): `TOKENS`.
        o (out): the wire's bytes.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(TOKENS), "o": Out(BYTES)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        held = Signal.like(self.i.payload)
        full = Signal()
        escaped = Signal()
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
