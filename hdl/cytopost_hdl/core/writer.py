"""From the stages back into the store."""

from amaranth import Cat, Module, Mux
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In

from cytopost.array.isa import PIXEL_BITS
from cytopost.array.machine import HALVES, Design, Group
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.core import settings, store


class Writer(wiring.Component):
    """Scatters each pixel word's bits to the chosen planes. One beat a cycle.

    Ports:
        settings (in): writes to the core's own registers.
        i (in): `layouts.beat`.
        write (out): to the store's port of that name.
    """

    def __init__(self, design: Design) -> None:
        self._lanes = design.geometry.lanes
        super().__init__(
            {
                "settings": In(settings.WRITES),
                "i": In(layouts.flow(layouts.beat(self._lanes))),
                "write": store.signature(design).members["write"].flip(),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later, registers = Pipeline(m), settings.Settings(m, self.settings)
        given, write = self.i.payload, self.write.payload
        reverse = registers.word(Group.MASKS, 2, 1)
        turn = layouts.turning_cycles(self._lanes)
        pixels = list(given.lanes)
        turned = later(Mux(reverse, Cat(pixels[::-1]), Cat(pixels)), turn)
        bits = data.ArrayLayout(self._lanes, PIXEL_BITS)(
            Cat(turned[bit::PIXEL_BITS] for bit in range(PIXEL_BITS))
        )
        m.d.comb += [
            self.write.valid.eq(later(self.i.valid, 1 + turn, reset=True)),
            write.planes.eq(later(Cat(bits[bit] for bit in registers.selectors(Group.SCATTER)))),
            write.mask.eq(registers.word(Group.MASKS, 1)),
            write.descending.eq(reverse),
            write.last.eq(later(given.framing.frame_end, 1 + turn)),
        ]
        for half, address in enumerate(write.addresses):
            counter = registers.address(HALVES + half, len(address), self.write.valid, reverse)
            m.d.comb += address.eq(counter)
        return m
