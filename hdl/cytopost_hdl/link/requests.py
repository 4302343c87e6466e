"""The core's side of the datagram protocol: obeying requests."""

import itertools

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import datagrams
from cytopost.array.datagrams import Kind
from cytopost.array.machine import Design
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.common.skid import SkidBuffer
from cytopost_hdl.link import words
from cytopost_hdl.link.replies import HEADER, Replier

_CHECK_CYCLES = 3  # from a word's arrival until its CRC has been compared


class DatagramServer(wiring.Component):
    """Takes each request as it comes, whatever the sequencer and the `Replier` are doing.

    A write is stored before its body's CRC is known, but is marked only if that is right. A marked
    write is never stored again, and a run starts only once, when all its writes are marked.

    Ports:
        socket (in): a `words.SOCKET`.
        memory (out): a `words.MEMORY`.
        start (out), running (in): to and from the sequencer.
        greeted (out): a session is open; while none is, the sequencer must stop.
        busy (out): words are being moved to or from the memory.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        flags = {"start": Out(1), "running": In(1), "greeted": Out(1), "busy": Out(1)}
        super().__init__({"socket": In(words.SOCKET), "memory": Out(words.MEMORY), **flags})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later, socket, put = Pipeline(m), self.socket, self.memory.put
        m.submodules.replier = replier = Replier(self._design)
        m.submodules.skid = skid = SkidBuffer(words.WORD)
        wiring.connect(m, wiring.flipped(self.memory.get), replier.get)
        wiring.connect(m, wiring.flipped(self.memory.found), replier.found)
        wiring.connect(m, wiring.flipped(socket.reply), replier.reply)
        given, word = skid.o, skid.o.payload
        peer = self._one_at_a_time(m, skid, released := Signal())

        header = Signal(HEADER, reset_less=True)
        count = Signal(range(datagrams.HEADER_WORDS + 1))
        ended = Signal()
        restart = Signal()
        taken = given.valid & given.ready
        crc = words.Crc(m, later(word.data), valid=later(taken), restart=later(restart))
        intact = later(crc.matches)
        with m.If(taken):
            m.d.sync += ended.eq(word.last)

        session = Signal.like(header.session)
        phase = Signal.like(header.phase)
        marks = Signal(datagrams.MAX_WRITES, reset_less=True)
        arrived = Signal(range(datagrams.MAX_WRITES + 1))
        started = Signal()
        cycles = Signal(words.BITS)
        renew = Signal()
        mark = Signal()
        m.d.sync += [renew.eq(0), mark.eq(0), self.start.eq(0), replier.poke.eq(0)]
        index = header.index[: (datagrams.MAX_WRITES - 1).bit_length()]
        ours = later(self.greeted & later(header.session == session))
        now = later(header.phase == phase)
        following = later(header.phase == later((phase + 1)[: len(phase)]))
        marked = later(later(marks.word_select(index[4:], 16)).bit_select(index[:4], 1))
        complete = later(arrived == header.length)
        has_body = later(header.length.any())
        kinds = {kind: later(header.kind == kind) for kind in Kind}
        with m.If(later(self.running)):
            m.d.sync += cycles.eq(cycles + 1)
        with m.If(mark):
            m.d.sync += [marks.eq(marks | Const(1) << index), arrived.eq(arrived + header.ordered)]
        with m.If(renew):
            m.d.sync += [phase.eq(header.phase), marks.eq(0), arrived.eq(0)]
            m.d.sync += [started.eq(0), cycles.eq(0)]

        def settle(state: str, then: str) -> None:
            """States that only let the registered comparisons catch up."""
            names = [state, *(f"{state} {i}" for i in range(1, _CHECK_CYCLES)), then]
            for name, next_name in itertools.pairwise(names):
                with m.State(name):
                    m.next = next_name

        body_done = Signal()
        with m.FSM() as fsm:
            with m.State("header"):
                m.d.comb += given.ready.eq(1)
                with m.If(given.valid):
                    m.d.sync += header.eq(Cat(header.as_value()[words.BITS :], word.data))
                    m.d.sync += count.eq(count + 1)
                    with m.If(word.last):
                        m.next = "drain"
                    with m.Elif(count == datagrams.HEADER_WORDS - 1):
                        m.next = "seal"
            with m.State("seal"):
                m.d.comb += given.ready.eq(1)
                with m.If(given.valid):
                    m.next = "check"
            settle("check", "admit")
            with m.State("admit"):
                m.d.comb += restart.eq(1)
                m.next = "drain"
                with m.If(~intact):
                    pass
                with m.Elif(kinds[Kind.HELLO]):
                    m.next = "answer"
                    with m.If(~ours):
                        m.d.sync += [self.greeted.eq(0), replier.flush.eq(1)]
                        m.next = "stopping"
                with m.Elif(ours & now):
                    m.next = "obey"
                with m.Elif(ours & following):
                    m.d.sync += renew.eq(1)
                    m.next = "renewing"
                with m.Elif(kinds[Kind.STATUS]):
                    m.d.sync += header.kind.eq(Kind.REFUSED)
                    m.next = "answer"
            with m.State("stopping"), m.If(~self.running & replier.idle):
                m.d.sync += [session.eq(header.session), renew.eq(1), self.greeted.eq(1)]
                m.d.sync += replier.flush.eq(0)
                m.next = "answer"
            settle("renewing", "obey")
            with m.State("obey"):
                m.d.sync += body_done.eq(header.length == 1)
                m.next = "drain"
                with m.If(kinds[Kind.WRITE] & ~marked & ~ended & has_body):
                    m.next = "body"
                with m.If(kinds[Kind.RUN] & ~started & complete):
                    m.d.sync += [self.start.eq(1), started.eq(1)]
                with m.If(kinds[Kind.READ] & (started | ~header.ordered)):
                    m.next = "answer"
                with m.If(kinds[Kind.STATUS]):
                    with m.If(replier.waiting & ~header.ordered):
                        m.d.sync += replier.poke.eq(1)
                    with m.Else():
                        m.next = "answer"
            with m.State("body"):
                m.d.comb += [put.valid.eq(given.valid), given.ready.eq(put.ready)]
                with m.If(given.valid & put.ready):
                    m.d.sync += header.address.eq(header.address + 1)
                    m.d.sync += header.length.eq(header.length - 1)
                    m.d.sync += body_done.eq(header.length == 2)
                    with m.If(word.last):
                        m.next = "drain"
                    with m.Elif(body_done):
                        m.next = "trailer"
            with m.State("trailer"):
                m.d.comb += given.ready.eq(1)
                with m.If(given.valid):
                    m.next = "checking"
            settle("checking", "stored")
            with m.State("stored"), m.If(self.memory.settled):
                m.d.sync += mark.eq(intact & ended)
                m.next = "drain"
            with m.State("answer"):  # if the queue is full the reply is lost, as any may be
                m.d.comb += replier.i.valid.eq(1)
                m.next = "drain"
            with m.State("drain"):
                m.d.comb += given.ready.eq(~ended)
                with m.If(ended):
                    m.next = "release"
            with m.State("release"):
                m.d.comb += [released.eq(1), restart.eq(1)]
                m.d.sync += count.eq(0)
                m.next = "header"
        fresh = Signal(init=1)
        m.d.sync += fresh.eq(0)
        with m.If(fresh):
            m.d.comb += restart.eq(1)

        m.d.comb += [
            put.payload.place.space.eq(header.space),
            put.payload.place.address.eq(header.address),
            put.payload.word.eq(word.data),
            replier.i.payload.header.eq(header),
            replier.i.payload.peer.eq(peer),
            replier.running.eq(self.running),
            replier.state.eq(
                Cat(started & ~self.start & ~self.running, Const(0, 31), cycles, marks)
            ),
            replier.granted.eq(socket.granted),
            socket.asking.eq(replier.asking),
            socket.receiver.eq(replier.receiver),
            socket.size.eq(replier.size),
        ]
        m.d.sync += self.busy.eq(fsm.ongoing("body") | fsm.ongoing("stored") | replier.get.valid)
        return m

    def _one_at_a_time(self, m: Module, skid: SkidBuffer, released: Signal) -> data.View:
        """Let a datagram in only when the one before is `released`, and keep its sender."""
        request = self.socket.request
        closed = Signal()
        m.d.comb += [
            skid.i.valid.eq(request.valid & ~closed),
            skid.i.payload.eq(request.payload),
            request.ready.eq(skid.i.ready & ~closed),
        ]
        with m.If(request.valid & request.ready & request.payload.last):
            m.d.sync += closed.eq(1)
        with m.If(released):
            m.d.sync += closed.eq(0)
        return Pipeline(m, Pipeline(m)(request.valid & ~closed))(self.socket.sender)
