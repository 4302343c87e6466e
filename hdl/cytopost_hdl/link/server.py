"""The core's side of the protocol; docs/hardware.md explains it."""

from contextlib import AbstractContextManager

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import crc, data, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import protocol
from cytopost.array.protocol import Answer, Command
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.link import access
from cytopost_hdl.link.framing import TOKENS

_HEADER = data.StructLayout({name: 8 * size for name, size in protocol.HEADER.items()})
_HEADER_BYTES = sum(protocol.HEADER.values())


class SerialServer(wiring.Component):
    """Takes a request, carries it out and answers it, one at a time, so one CRC unit serves.

    A WRITE's bytes are stored before its CRC is known. That is safe, because after any fault the
    link obeys nothing but HELLO, and the host then sends everything again.

    Tokens must come and go no faster than one in 2 cycles, which gives the CRC its time.

    Ports:
        i (in), o (out): the `TOKENS` of requests, and of replies.
        access (out): an `access.PORT`.
        start (out), running (in): to and from the sequencer.
        greeted (out): requests other than HELLO are obeyed.
    """

    def __init__(self, heartbeat_bits: int) -> None:
        super().__init__(
            {
                "i": In(TOKENS),
                "o": Out(TOKENS),
                "access": Out(access.PORT),
                "start": Out(1),
                "running": In(1),
                "greeted": Out(1),
            }
        )
        self._header = Signal(_HEADER, reset_less=True)
        self._count = Signal(range(_HEADER_BYTES))
        self._answer = Signal(Answer)
        self._timer = Signal(heartbeat_bits + 1)
        self._crc = crc.catalog.CRC32_ISO_HDLC(data_width=8).create()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crc = self._crc
        m.d.comb += [
            self.access.space.eq(self._header.space),
            self.access.address.eq(self._header.address),
            self.access.given.eq(self.i.payload.byte),
        ]
        m.d.sync += [self._crc.valid.eq(0), self._crc.start.eq(0)]
        with m.FSM():
            with m.State("idle"):
                m.d.sync += [self._crc.start.eq(1), self._count.eq(0)]
                with m.If(~self.running & ~self.access.busy):
                    m.next = "header"
            self._request(m)
            with m.State("running"):
                m.d.sync += self._timer.eq(self._timer + 1)
                with m.If(~self.running | self._timer[-1]):
                    m.d.sync += [self._answer.eq(Answer.DATA), self._timer.eq(0)]
                    with m.If(self.running):
                        m.d.sync += self._answer.eq(Answer.BUSY)
                    m.next = "open"
            self._reply(m)
        return m

    def _request(self, m: Module) -> None:
        header, token, later = self._header, self.i.payload, Pipeline(m)
        expected = Signal.like(header.sequence)
        refused = Signal()
        with m.State("header"), self._taking(m):
            with m.If(~token.flag):
                m.d.sync += header.eq(Cat(header.as_value()[8:], token.byte))
                m.d.sync += self._count.eq(self._count + 1)
                with m.If(self._count == _HEADER_BYTES - 1):
                    m.next = "admit"
            with m.Elif(self._count != 0):
                m.next = "fault"
        with m.State("admit"):
            in_turn = (
                self.greeted & (header.sequence == expected) & header.command.matches(*Command)
            )
            m.d.sync += refused.eq(~in_turn & (header.command != Command.HELLO))
            m.next = "choose"
        with m.State("choose"):
            m.next = "trailer"
            with m.If(~refused & (header.command == Command.WRITE)):
                m.next = "body"
        with m.State("body"), self._taking(m):
            m.d.comb += self.access.put.eq(~token.flag)
            m.next = "storing"
            with m.If(token.flag):
                m.next = "fault"
        with m.State("storing"), m.If(~self.access.busy):
            self._advance(m, more="body", done="trailer")
        with m.State("trailer"):
            intact = later(self._crc.match_detected)
            with self._taking(m), m.If(token.flag):
                m.next = "check"
        with m.State("check"):
            m.d.sync += refused.eq(refused | ~intact)
            m.next = "obey"
        with m.State("obey"):
            m.d.sync += expected.eq(header.sequence + 1)
            with m.If(refused):
                m.next = "fault"
            with m.Else():
                m.d.sync += self.greeted.eq(1)
                m.d.comb += self.start.eq(header.command == Command.RUN)
                m.next = "running"
        with m.State("fault"):
            m.d.sync += [self.greeted.eq(0), self._answer.eq(Answer.FAULT)]
            m.next = "open"

    def _reply(self, m: Module) -> None:
        header, token = self._header, self.o.payload
        with m.State("open"), self._giving(m, None):
            m.d.sync += [self._crc.start.eq(1), self._count.eq(0)]
            m.next = "answer"
        with m.State("answer"), self._giving(m, self._answer):
            m.next = "sequence"
        with m.State("sequence"), self._giving(m, header.sequence):
            m.next = "crc"
            asks = header.command.matches(Command.HELLO, Command.READ)
            with m.If(asks & (self._answer == Answer.DATA)):
                m.next = "fetch"
        with m.State("fetch"):
            m.d.comb += self.access.get.eq(1)
            m.next = "fetching"
        with m.State("fetching"), m.If(~self.access.busy), self._giving(m, self.access.found):
            self._advance(m, more="fetch", done="crc")
        with m.State("crc"):
            index = self._count[: (protocol.CRC_BYTES - 1).bit_length()]
            m.d.comb += [self.o.valid.eq(1), token.byte.eq(self._crc.crc.word_select(index, 8))]
            with m.If(self.o.ready):
                m.d.sync += self._count.eq(self._count + 1)
                with m.If(index.all()):
                    m.next = "close"
        with m.State("close"), self._giving(m, None):
            m.next = "idle"
            with m.If(self._answer == Answer.BUSY):
                m.next = "running"

    def _taking(self, m: Module) -> AbstractContextManager[None]:
        """The condition that a token arrives; its byte goes into the CRC."""
        m.d.comb += self.i.ready.eq(1)
        m.d.sync += self._crc.data.eq(self.i.payload.byte)
        m.d.sync += self._crc.valid.eq(self.i.valid & ~self.i.payload.flag)
        arrives: AbstractContextManager[None] = m.If(self.i.valid)
        return arrives

    def _giving(self, m: Module, byte: Value | None) -> AbstractContextManager[None]:
        """The condition that this byte, or a flag for None, is taken; it goes into the CRC."""
        m.d.comb += [self.o.valid.eq(1), self.o.payload.flag.eq(byte is None)]
        if byte is not None:
            m.d.comb += self.o.payload.byte.eq(byte)
            m.d.sync += [self._crc.data.eq(byte), self._crc.valid.eq(self.o.ready)]
        taken: AbstractContextManager[None] = m.If(self.o.ready)
        return taken

    def _advance(self, m: Module, *, more: str, done: str) -> None:
        header = self._header
        m.d.sync += [header.address.eq(header.address + 1), header.last.eq(header.last - 1)]
        m.next = more
        with m.If(header.last == 0):
            m.next = done
