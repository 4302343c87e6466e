"""The wide core's store: words of 32 pixels in eight planes."""

from amaranth import Cat, Module, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.binary_mode import LANES
from cytopost.array.isa import PLANE_BITS
from cytopost.array.machine import Design
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.core.banks import Bank

WORD = data.ArrayLayout(LANES, PLANE_BITS)
GROUP_PIXELS = 4
"""The fewest pixels that can be written, which is what one word of the link holds in grey."""
GROUPS = LANES // GROUP_PIXELS
READ_CYCLES = 7
BANK_LANES = 16


def address_shape(design: Design) -> range:
    """The addresses of the store's words."""
    return range(max(design.store_pixels // LANES, 2))


def write_layout(design: Design) -> data.StructLayout:
    """A write changes the chosen groups of pixels in the chosen planes."""
    fields = {"word": WORD, "planes": PLANE_BITS, "groups": GROUPS}
    return data.StructLayout({"address": address_shape(design), **fields})


class WideStore(wiring.Component):
    """One read and one write in every cycle. A write shows to reads from the next cycle on.

    Ports:
        address (in), word (out): a read, whose answer comes `READ_CYCLES` later.
        write (in): a `write_layout`.
    """

    def __init__(self, design: Design) -> None:
        self._depth = len(address_shape(design))
        write = layouts.flow(write_layout(design))
        super().__init__({"address": In(range(self._depth)), "word": Out(WORD), "write": In(write)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later, write = Pipeline(m), self.write.payload
        # The banks lie all over the chip, so two cycles each way go to travelling.
        found = self.ram(
            m,
            write_address=later(write.address, 2),
            word=later(write.word, 2),
            planes=later(write.planes & self.write.valid.replicate(PLANE_BITS), 2),
            groups=later(write.groups, 2),
            read_address=later(self.address, 2),
        )
        m.d.comb += self.word.eq(later(found, 2))
        return m

    def ram(
        self,
        m: Module,
        *,
        write_address: Value,
        word: data.View,
        planes: Value,
        groups: Value,
        read_address: Value,
    ) -> Value:
        """The memory, whose read takes 3 cycles."""
        found, bank_groups = [], BANK_LANES // GROUP_PIXELS
        for plane in range(PLANE_BITS):
            for part in range(LANES // BANK_LANES):
                bank = Bank(BANK_LANES, self._depth, bank_groups)
                m.submodules[f"bank_{part}_{plane}"] = bank
                enables = groups.word_select(part, bank_groups)
                m.d.comb += [
                    bank.write_address.eq(write_address),
                    bank.word.eq(word[plane].word_select(part, BANK_LANES)),
                    bank.enable.eq(enables & planes[plane].replicate(bank_groups)),
                    bank.read_address.eq(read_address),
                ]
                found.append(bank.found)
        return Cat(found)
