"""The core's side of the datagram protocol: sending replies."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import datagrams
from cytopost.array.datagrams import BODY_WORDS, IDENTITY_WORDS, PROGRESS_WORDS, Kind
from cytopost.array.machine import Design
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.link import words

HEADER = data.StructLayout(datagrams.HEADER)
TASK = data.StructLayout({"header": HEADER, "peer": words.PEER})
_HEADER_WORDS = datagrams.REPLY_HEADER.size // datagrams.WORD_BYTES


class Replier(wiring.Component):
    """Answers requests in order. A READ becomes as many datagrams as it needs.

    Ports:
        i (in): a `TASK` to queue; it is lost if the queue is full.
        running (in), waiting (out): the sequencer runs; an ordered task waits for it to end.
        poke (in): say BUSY, if a task is waiting.
        flush (in), idle (out): drop every task; none is left.
        state (in): the body of a STATUS.
        get (out), found (in): those of `words.MEMORY`.
        asking, receiver, size, reply (out), granted (in): those of `words.SOCKET`.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        socket = words.SOCKET.members
        super().__init__(
            {
                "i": In(layouts.flow(TASK)),
                **dict.fromkeys(("running", "poke", "flush"), In(1)),
                **dict.fromkeys(("waiting", "idle"), Out(1)),
                "state": In(PROGRESS_WORDS * words.BITS),
                "get": Out(stream.Signature(words.PLACE)),
                "found": In(layouts.flow(words.BITS)),
                **{n: socket[n].flip() for n in ("asking", "receiver", "size", "granted", "reply")},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later = Pipeline(m)
        m.submodules.queue = queue = fifo.SyncFIFO(width=TASK.size, depth=datagrams.QUEUED_REPLIES)
        m.d.comb += [
            queue.w_en.eq(later(self.i.valid, reset=True)),
            queue.w_data.eq(self.i.payload),
        ]
        task = Signal(TASK, reset_less=True)
        header = task.header
        kind = Signal(Kind)
        to_send = Signal(range(BODY_WORDS + 1))
        to_get = Signal.like(to_send)
        count = Signal(range(max(IDENTITY_WORDS, PROGRESS_WORDS)))
        poked = Signal()
        word = Signal(words.BITS, reset_less=True)
        valid = Signal()
        seal = Signal()
        m.d.sync += [valid.eq(0), seal.eq(0), self.waiting.eq(0), self.idle.eq(0)]
        with m.If(self.poke):
            m.d.sync += poked.eq(1)

        bodies = {Kind.HELLO: IDENTITY_WORDS, Kind.STATUS: PROGRESS_WORDS, Kind.REFUSED: 0}
        head = Cat(header.session, header.phase, kind, Const(0, 13), header.index, Const(0, 24))
        identity = Const(int.from_bytes(datagrams.identity(self._design), "little"), 256)
        long, more = later(header.length > BODY_WORDS), later(header.length.any())
        told = Mux(later(kind == Kind.HELLO), identity, self.state)
        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.comb += queue.r_en.eq(1)
                m.d.sync += [task.eq(queue.r_data), self.idle.eq(~queue.r_rdy)]
                with m.If(queue.r_rdy):
                    m.next = "wait"
            with m.State("wait"):
                m.d.sync += [kind.eq(header.kind), count.eq(0)]
                with m.If(self.flush):
                    m.next = "idle"
                with m.Elif(~header.ordered | ~self.running | (header.kind == Kind.REFUSED)):
                    m.next = "size"
                with m.Elif(poked):
                    m.d.sync += [kind.eq(Kind.BUSY), poked.eq(0)]
                    m.next = "size"
                with m.Else():
                    m.d.sync += self.waiting.eq(1)
            with m.State("size"):
                m.d.sync += to_send.eq(PROGRESS_WORDS)
                for which, length in bodies.items():
                    with m.If(kind == which):
                        m.d.sync += to_send.eq(length)
                with m.If(kind == Kind.READ):
                    m.d.sync += to_send.eq(Mux(long, BODY_WORDS, header.length))
                m.next = "announce"
            with m.State("announce"):
                m.d.sync += [self.size.eq(to_send + _HEADER_WORDS + 1), self.asking.eq(1)]
                with m.If(kind == Kind.READ):
                    m.d.sync += header.length.eq(header.length - to_send)
                m.next = "ask"
            with m.State("ask"), m.If(self.granted):
                m.d.sync += self.asking.eq(0)
                m.next = "header"
            with m.State("header"):
                m.d.sync += [word.eq(head.word_select(count[:2], words.BITS)), valid.eq(1)]
                m.d.sync += count.eq(count + 1)
                with m.If(count == _HEADER_WORDS - 1):
                    m.d.sync += count.eq(0)
                    m.next = "choose"
            with m.State("choose"):
                with m.If(to_send == 0):
                    m.next = "seal"
                with m.Elif(kind == Kind.READ):
                    m.d.sync += [to_get.eq(to_send), self.get.valid.eq(1)]
                    m.next = "read"
                with m.Else():
                    m.next = "tell"
            with m.State("tell"):
                m.d.sync += [word.eq(told.word_select(count, words.BITS)), valid.eq(1)]
                m.d.sync += [count.eq(count + 1), to_send.eq(to_send - 1)]
                with m.If(to_send == 1):
                    m.next = "seal"
            with m.State("read"), m.If(self.found.valid):
                m.d.sync += [word.eq(self.found.payload), valid.eq(1), to_send.eq(to_send - 1)]
                with m.If(to_send == 1):
                    m.next = "seal"
            with m.State("seal"):
                m.d.sync += seal.eq(1)
                m.next = "idle"
                with m.If(kind == Kind.BUSY):
                    m.next = "wait"
                with m.If((kind == Kind.READ) & more):
                    m.d.sync += header.index.eq(header.index + 1)
                    m.next = "wait"

        self._walk(m, header, to_get, later(fsm.ongoing("size")))
        crc = words.Crc(m, word, valid=valid, restart=later(self.granted))
        m.d.comb += [
            self.receiver.eq(task.peer),
            self.reply.valid.eq(later(valid | seal, reset=True)),
            self.reply.payload.data.eq(later(Mux(seal, crc.value, word))),
            self.reply.payload.last.eq(later(seal)),
        ]
        return m

    def _walk(self, m: Module, header: data.View, to_get: Signal, prepare: Value) -> None:
        """Ask for the words of a rectangle, a row at a time."""
        get = self.get
        row_end = Signal()
        jump = Pipeline(m)(header.skip + 1)
        m.d.comb += [get.payload.space.eq(header.space), get.payload.address.eq(header.address)]
        with m.If(prepare):
            m.d.sync += row_end.eq(header.lead == 1)
        with m.If(get.valid & get.ready):
            m.d.sync += [
                to_get.eq(to_get - 1),
                get.valid.eq(to_get != 1),
                header.address.eq(header.address + Mux(row_end, jump, 1)),
                header.lead.eq(Mux(row_end, header.row, header.lead - 1)),
                row_end.eq(Mux(row_end, header.row == 1, header.lead == 2)),
            ]
