"""The frame store in the iCE40 UP5K's four single-port RAMs."""

import functools

from amaranth import Cat, ClockSignal, Instance, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring

from cytopost.array.isa import PIXEL_BITS, PLANE_BITS
from cytopost.array.machine import Design
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.core import store

WORD_PIXELS = WORD_PLANES = 4
WORDS = 1 << 14
PIXELS = WORDS * WORD_PIXELS
_PLACE_BITS = (WORD_PIXELS - 1).bit_length()


class SpramStore(wiring.Component):
    """A word holds four pixels of four planes, because the RAM's write mask goes by nibbles.

    Writes are gathered into words, and each word holds up the reads for a cycle: four pixels in
    five cycles. A read takes 2 cycles. With `modelled`, a plain memory stands in for the RAM.

    Ports:
        Those of `store.signature`.
    """

    def __init__(self, design: Design, *, modelled: bool = False) -> None:
        if design.geometry.lanes != 1 or design.store_pixels > PIXELS:
            raise ValueError(f"the SPRAM store has one lane and at most {PIXELS} pixels")
        words = design.store_pixels // WORD_PIXELS
        self._ram = functools.partial(_model, words) if modelled else _primitive
        super().__init__(store.signature(design))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later = Pipeline(m)
        read, write, out = self.read.payload, self.write.payload, self.data.payload

        place = write.addresses[0][:_PLACE_BITS]
        nibbles = [Signal(WORD_PIXELS, reset_less=True) for _ in range(PIXEL_BITS)]
        for x in range(WORD_PIXELS):
            with m.If(self.write.valid & (place == x)):
                m.d.sync += Cat(nibble[x] for nibble in nibbles).eq(write.planes)
        whole = self.write.valid & (write.last | Mux(write.descending, place == 0, place.all()))
        writing, mask = later(whole, reset=True), later(write.mask)
        addresses = [
            Mux(writing, later(to[_PLACE_BITS:]), source[_PLACE_BITS:])
            for to, source in zip(write.addresses, read.addresses, strict=True)
        ]
        chosen = later(read.addresses[0][:_PLACE_BITS])
        m.d.comb += [
            self.read.ready.eq(~writing),
            self.data.valid.eq(later(self.read.valid & ~writing, 2, reset=True)),
            out.tag.eq(later(read.tag, 2)),
        ]
        for first in range(0, PIXEL_BITS, WORD_PLANES):
            planes = slice(first, first + WORD_PLANES)
            address = Signal(range(WORDS))
            m.d.comb += address.eq(addresses[first // PLANE_BITS])
            word = self._ram(m, address, Cat(nibbles[planes]), writing, mask[planes])
            for plane in range(WORD_PLANES):
                bit = word.word_select(plane, WORD_PIXELS).bit_select(chosen, 1)
                m.d.comb += out.planes[first + plane].eq(later(bit))
        return m


def _primitive(m: Module, address: Value, word: Value, writing: Value, mask: Value) -> Value:
    out = Signal(len(word))
    m.submodules += Instance(
        "SB_SPRAM256KA",
        i_ADDRESS=address,
        i_DATAIN=word,
        i_MASKWREN=mask,
        i_WREN=writing,
        i_CHIPSELECT=1,
        i_CLOCK=ClockSignal(),
        i_STANDBY=0,
        i_SLEEP=0,
        i_POWEROFF=1,  # active low
        o_DATAOUT=out,
    )
    return out


def _model(
    words: int, m: Module, address: Value, word: Value, writing: Value, mask: Value
) -> Value:
    cells = memory.Memory(shape=len(word), depth=words, init=[])
    m.submodules += cells
    write, read = cells.write_port(granularity=WORD_PIXELS), cells.read_port()
    m.d.comb += [write.addr.eq(address), write.data.eq(word), write.en.eq(Mux(writing, mask, 0))]
    m.d.comb += [read.addr.eq(address), read.en.eq(~writing)]
    return read.data
