"""The link's way into the wide store and the program memory, a word of 32 bits at a time."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.datagrams import GREY_SPACE, PROGRAM_SPACE
from cytopost.array.isa import PLANE_BITS, REGISTER_BITS
from cytopost.array.machine import Design
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.common.skid import SkidBuffer
from cytopost_hdl.core import sequencer
from cytopost_hdl.link import words
from cytopost_hdl.wide import store

_GROUP_BITS = (store.GROUPS - 1).bit_length()
_PLANE_BITS = (PLANE_BITS - 1).bit_length()


class WordAccess(wiring.Component):
    """Uses the store in the cycles that a pass leaves free; the program memory only between runs.

    Ports:
        port (in): a `words.MEMORY`.
        pass_read (in), pass_write (in): the pass's own uses of the store, which go first.
        address (out), word (in), write (out): to the store's ports of those names.
        memory (out): to the sequencer's `memory_port`.
    """

    def __init__(self, design: Design) -> None:
        address, write = store.address_shape(design), layouts.flow(store.write_layout(design))
        super().__init__(
            {
                "port": In(words.MEMORY),
                "pass_read": In(layouts.flow(address)),
                "pass_write": In(write),
                "address": Out(address),
                "word": In(store.WORD),
                "write": Out(write),
                "memory": Out(sequencer.memory_port(design)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.puts = puts = SkidBuffer(words.PUT)
        m.submodules.gets = gets = SkidBuffer(words.PLACE)
        wiring.connect(m, wiring.flipped(self.port.put), puts.i)
        wiring.connect(m, wiring.flipped(self.port.get), gets.i)
        later, put, get = Pipeline(m), puts.o.payload, gets.o.payload

        # A word of the link is two of the program memory's. Writes go first.
        putting = puts.o.valid & _in(put.place, PROGRAM_SPACE)
        getting = gets.o.valid & _in(get, PROGRAM_SPACE) & ~putting
        put_half = Signal()
        get_half = Signal()
        m.d.sync += [put_half.eq(put_half ^ putting), get_half.eq(get_half ^ getting)]
        address = Mux(putting, Cat(put_half, put.place.address), Cat(get_half, get.address))
        m.d.sync += [
            self.memory.address.eq(address),
            self.memory.value.eq(put.word.word_select(put_half, REGISTER_BITS)),
            self.memory.strobes.eq(Mux(putting, -1, 0)),
        ]
        got = later(getting, sequencer.MEMORY_LATENCY + 2, reset=True)
        low_half = Pipeline(m, got)(self.memory.word)
        from_program = got & later(get_half, sequencer.MEMORY_LATENCY + 2)

        m.d.comb += [
            puts.o.ready.eq(Mux(_in(put.place, PROGRAM_SPACE), put_half, ~self.pass_write.valid)),
            gets.o.ready.eq(
                Mux(_in(get, PROGRAM_SPACE), getting & get_half, ~self.pass_read.valid)
            ),
        ]
        self._write(m, puts.o.valid & ~putting, put)
        reading = gets.o.valid & ~_in(get, PROGRAM_SPACE) & ~self.pass_read.valid
        from_store = later(reading, store.READ_CYCLES + 2, reset=True)
        found = Mux(from_store, self._read(m, get), Cat(low_half, self.memory.word))
        m.d.comb += [
            self.port.found.valid.eq(later(from_store | from_program, reset=True)),
            self.port.found.payload.eq(later(found)),
            self.port.settled.eq(later(~puts.o.valid)),
        ]
        return m

    def _write(self, m: Module, valid: Value, put: Value) -> None:
        later, place, grey = Pipeline(m), put.place, _in(put.place, GREY_SPACE)
        own = Signal.like(self.write.payload)
        m.d.comb += [
            own.address.eq(_word_address(place)),
            own.planes.eq(Mux(grey, -1, Const(1) << place.space[:_PLANE_BITS])),
            own.groups.eq(Mux(grey, Const(1) << place.address[:_GROUP_BITS], -1)),
        ]
        for bit, plane in enumerate(own.word):
            pixels = put.word[bit::PLANE_BITS].replicate(store.GROUPS)
            m.d.comb += plane.eq(Mux(grey, pixels, put.word))
        passing = self.pass_write.valid
        m.d.comb += [
            self.write.valid.eq(later(passing | valid, reset=True)),
            self.write.payload.eq(later(Mux(passing, self.pass_write.payload, own))),
        ]

    def _read(self, m: Module, place: Value) -> Value:
        """The word at this place, 2 cycles after the store has answered."""
        later = Pipeline(m)
        address = Mux(self.pass_read.valid, self.pass_read.payload, _word_address(place))
        m.d.comb += self.address.eq(address)
        group = later(place.address[:_GROUP_BITS], store.READ_CYCLES)
        groups = [plane.word_select(group, store.GROUP_PIXELS) for plane in self.word]
        grey = later(Cat(bits[x] for x in range(store.GROUP_PIXELS) for bits in groups))
        binary = later(self.word[later(place.space[:_PLANE_BITS], store.READ_CYCLES)])
        return later(Mux(later(_in(place, GREY_SPACE), store.READ_CYCLES + 1), grey, binary))


def _in(place: Value, space: int) -> Value:
    return (place.space & space).any()


def _word_address(place: Value) -> Value:
    return Mux(_in(place, GREY_SPACE), place.address[_GROUP_BITS:], place.address)
