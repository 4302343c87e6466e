"""The frame store's interface, and a store in block RAM."""

from amaranth import Module, Value
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.isa import PIXEL_BITS, PLANE_BITS
from cytopost.array.machine import HALVES, Design
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline


def signature(design: Design) -> wiring.Signature:
    """A store of 16 bit planes in two halves of 8, each half with its own address, in beats.

    Each ``read`` is answered on ``data``, in order and with its tag; two answers come no closer
    together than their reads did. A ``write`` changes the planes in its mask, and shows to reads
    from 4 cycles on. Writes come in bursts over consecutive addresses, either way; a burst's lowest
    address is that of a multiple of 8 pixels, and it may spoil the rest of its highest 8.
    """
    lanes = design.geometry.lanes
    addresses = data.ArrayLayout(range(max(design.store_beats, 2)), HALVES)
    planes = data.ArrayLayout(lanes, PIXEL_BITS)
    tag = layouts.framing(lanes)
    write = {"addresses": addresses, "planes": planes, "mask": PIXEL_BITS}
    return wiring.Signature(
        {
            "read": In(stream.Signature(data.StructLayout({"addresses": addresses, "tag": tag}))),
            "data": Out(layouts.flow(data.StructLayout({"planes": planes, "tag": tag}))),
            "write": In(layouts.flow(data.StructLayout({**write, "descending": 1, "last": 1}))),
        }
    )


class BlockStore(wiring.Component):
    """One read and one write in every cycle. A read takes 3 cycles.

    Ports:
        read (in): a stream of addresses, each with a tag.
        data (out): the planes at those addresses, and the tag.
        write (in): addresses, planes, and the mask of planes to change.
    """

    RAM_CYCLES = 1

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(signature(design))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later, lanes = Pipeline(m), self._design.geometry.lanes
        latency = self.RAM_CYCLES + 2  # for a register on each side
        read, write, out = self.read.payload, self.write.payload, self.data.payload
        m.d.comb += [
            self.read.ready.eq(1),
            self.data.valid.eq(later(self.read.valid, latency, reset=True)),
            out.tag.eq(later(read.tag, latency)),
        ]
        width = PLANE_BITS * lanes
        enables = write.mask & self.write.valid.replicate(PIXEL_BITS)
        for half in range(HALVES):
            word = self.ram(
                m,
                write_address=later(write.addresses[half]),
                word=later(write.planes.as_value().word_select(half, width)),
                enables=later(enables.word_select(half, PLANE_BITS)),
                read_address=later(read.addresses[half]),
            )
            m.d.comb += out.planes.as_value().word_select(half, width).eq(later(word))
        return m

    def ram(
        self, m: Module, *, write_address: Value, word: Value, enables: Value, read_address: Value
    ) -> Value:
        """One half's memory, with an enable for each plane; its read takes `RAM_CYCLES`."""
        cells = memory.Memory(shape=len(word), depth=self._design.store_beats, init=[])
        m.submodules += cells
        write, read = cells.write_port(granularity=len(word) // len(enables)), cells.read_port()
        m.d.comb += [write.addr.eq(write_address), write.data.eq(word), write.en.eq(enables)]
        m.d.comb += read.addr.eq(read_address)
        return read.data
