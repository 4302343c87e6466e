"""From either chain back into the wide store."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import binary_mode
from cytopost.array.isa import PIXEL_BITS, PLANE_BITS
from cytopost.array.machine import HALVES, WIDE_LANES, Design, Group, Mode
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.core.settings import WRITES, Settings
from cytopost_hdl.wide import reader, store


class WideWriter(wiring.Component):
    """Scatters a grey pass's bits to the planes of two pages, or a binary pass's to those of one.

    Ports:
        settings (in): writes to the core's own registers.
        grey (in), binary (in): the beats that leave each chain.
        write (out): to the store's port of that name.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(
            {
                "settings": In(WRITES),
                "grey": In(layouts.flow(layouts.beat(WIDE_LANES))),
                "binary": In(layouts.flow(layouts.BINARY_BEAT)),
                "write": Out(layouts.flow(store.write_layout(design))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later, registers, write = Pipeline(m), Settings(m, self.settings), self.write.payload
        mode, selectors = reader.modes(registers), registers.selectors(Group.SCATTER)
        reverse = mode[Mode.REVERSE]
        whole, pages = self._grey(m, selectors, later(reverse))

        given, plane_bits = later(self.binary.payload.planes), binary_mode.PLANES.bit_length() - 1
        turned = layouts.BINARY_PLANES(
            later(Cat(Mux(reverse, plane[::-1], plane) for plane in given))
        )
        binary = later(Cat(turned[bit[:plane_bits]] for bit in selectors[:PLANE_BITS]))
        first = later(whole | later(self.binary.valid, 2, reset=True), reset=True)
        second = later(whole, 2, reset=True)
        addresses = [
            registers.address(HALVES + page, len(write.address), moves, reverse)
            for page, moves in enumerate((first, second))
        ]
        planes = registers.word(Group.MASKS, 1)
        word = Mux(later(mode[Mode.BINARY]), binary, Mux(second, pages[1], pages[0]))
        m.d.comb += [
            self.write.valid.eq(later(first | second, reset=True)),
            write.address.eq(later(Mux(second, addresses[1], addresses[0]))),
            write.word.eq(later(word)),
            write.planes.eq(later(planes.word_select(second, PLANE_BITS))),
            write.groups.eq(-1),
        ]
        return m

    def _grey(self, m: Module, selectors: list[Value], reverse: Value) -> tuple[Value, list[Value]]:
        """Whether the first page's word will be whole in the next cycle, and both pages' words.

        The second is filled a cycle behind the first, since it is written a cycle later.
        """
        later = Pipeline(m)
        pixels = list(later(self.grey.payload.lanes))
        turned = later(Mux(reverse, Cat(pixels[::-1]), Cat(pixels)))
        bits = data.ArrayLayout(WIDE_LANES, PIXEL_BITS)(
            Cat(turned[bit::PIXEL_BITS] for bit in range(PIXEL_BITS))
        )
        planes = later(Cat(bits[bit] for bit in selectors))
        coming = later(self.grey.valid, 2, reset=True)
        beat = Signal(range(reader.BEATS))
        with m.If(coming):
            m.d.sync += beat.eq(beat + 1)
        part = beat ^ reverse.replicate(len(beat))
        enables = later(Cat(coming & (part == index) for index in range(reader.BEATS)))
        pages = []
        for page in range(HALVES):
            own = later(planes.word_select(page, PLANE_BITS * WIDE_LANES), page)
            parts = [Pipeline(m, enable)(own) for enable in later(enables, page)]
            pages.append(
                Cat(held.word_select(at, WIDE_LANES) for at in range(PLANE_BITS) for held in parts)
            )
        return later(coming & beat.all(), reset=True), pages
