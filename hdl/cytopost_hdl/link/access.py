"""Reads and writes single bytes of the link's spaces."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import protocol
from cytopost.array.isa import PIXEL_BITS
from cytopost.array.machine import BYTE_PIXELS, SELECT_BITS, WORD_BYTES, Design
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.core import sequencer, store

PORT = wiring.Signature(
    {
        "space": Out(8 * protocol.HEADER["space"]),
        "address": Out(8 * protocol.HEADER["address"]),
        "put": Out(1),
        "get": Out(1),
        "given": Out(8),
        "found": In(8),
        "busy": In(1),
    }
)
"""Pulse ``put`` or ``get``, and keep the space and the address until ``busy`` falls."""
WORD_LATENCY = sequencer.MEMORY_LATENCY + 1


class Access(wiring.Component):
    """A byte of a plane is 8 pixels, the first in bit 0; they move one beat a cycle.

    Ports:
        port (in): the server's `PORT`.
        running (in): the sequencer runs, so the identity's count of cycles goes on.
        store (out): to the ports of `store.signature`.
        memory (out): to the sequencer's `memory_port`.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "port": In(PORT),
                "running": In(1),
                "store": In(store.signature(design)),
                "memory": Out(sequencer.memory_port(design)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later, port, lanes = Pipeline(m), self.port, self._design.geometry.lanes
        read, answer, write = self.store.read, self.store.data, self.store.write
        in_program = (port.space & protocol.PROGRAM_SPACE).any()
        in_identity = (port.space & protocol.IDENTITY_SPACE).any()
        in_store = ~in_program & ~in_identity
        plane, byte = port.space[:SELECT_BITS], port.found

        beat = Signal(range(BYTE_PIXELS // lanes))
        last_beat = beat.all()
        address = Cat(beat, port.address)
        m.d.comb += [
            *(half.eq(address) for half in (*read.payload.addresses, *write.payload.addresses)),
            read.payload.tag.frame_end.eq(last_beat),
            write.payload.planes.eq(byte[:lanes].replicate(PIXEL_BITS)),
            write.payload.mask.eq(later(Const(1) << plane)),
            self.memory.address.eq(port.address[1:]),
            self.memory.value.eq(port.given.replicate(WORD_BYTES)),
            self.memory.strobes.eq((port.put & in_program) << port.address[0]),
        ]
        with m.If(port.put):
            m.d.sync += [byte.eq(port.given), write.valid.eq(in_store), port.busy.eq(in_store)]
        with m.If(port.get):
            m.d.sync += [read.valid.eq(in_store), port.busy.eq(1)]
        with m.If(write.valid | (read.valid & read.ready)):
            m.d.sync += beat.eq(beat + 1)
            with m.If(last_beat):
                m.d.sync += [read.valid.eq(0), write.valid.eq(0), port.busy.eq(read.valid)]

        arrived = later(answer.valid & port.busy, reset=True)
        pixels = later(answer.payload.planes[plane])
        with m.If(write.valid | arrived):
            m.d.sync += byte.eq(Cat(byte[lanes:], pixels))
        cycles = Signal(8 * protocol.CYCLES_BYTES, reset_less=True)
        m.d.sync += cycles.eq(cycles + self.running)
        facts = protocol.identity(self._design)[: protocol.CYCLES_ADDRESS]
        identity = Cat(*(Const(value, 8) for value in facts), cycles)
        fact = identity.word_select(port.address[: (protocol.IDENTITY_BYTES - 1).bit_length()], 8)
        stored = self.memory.word.word_select(port.address[0], 8)
        found, finished = Mux(in_identity, later(fact), stored), later(answer.payload.tag.frame_end)
        with m.If(later(port.get & ~in_store, WORD_LATENCY, reset=True)):
            m.d.sync += [byte.eq(found), port.busy.eq(0)]
        with m.If(arrived & finished):
            m.d.sync += port.busy.eq(0)
        return m
