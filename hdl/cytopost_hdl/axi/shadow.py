"""The program that software writes, kept apart from the one that runs."""

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import isa
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline

# After the last write: the loader's two registers, and what `chain.Chain` asks for.
SETTLING_CYCLES = 4
_PLACE = data.StructLayout(
    {"register": isa.REGISTER_ADDRESS_BITS, "stage": isa.MAX_STAGES.bit_length()}
)


class ShadowRegisters(wiring.Component):
    """A memory of every stage's registers, which ``load`` copies into the array.

    Stages from ``length`` on get the instruction that changes nothing, so that a program suits any
    core that is long enough. ``stored`` follows ``address`` by a cycle, except while ``loading``,
    which lasts 36 cycles a stage and 5 more.

    Ports:
        address, value, strobes (in), stored (out): software's access to the memory.
        length, count_mask (in): the stages in use, and the counter's mask.
        load (in), loading (out): begin the copy; it is under way.
        program (out): writes to the array.
    """

    def __init__(self, stages: int) -> None:
        self._stages = stages
        super().__init__(
            {
                "address": In(isa.ADDRESS_BITS),
                "value": In(isa.REGISTER_BITS),
                "strobes": In(isa.REGISTER_BITS // 8),
                "stored": Out(isa.REGISTER_BITS),
                "length": In(_PLACE["stage"].width),
                "count_mask": In(isa.PIXEL_BITS),
                "load": In(1),
                "loading": Out(1),
                "program": Out(layouts.WRITES),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later = Pipeline(m)
        depth = self._stages << isa.REGISTER_ADDRESS_BITS
        m.submodules.words = words = memory.Memory(shape=isa.REGISTER_BITS, depth=depth, init=[])
        write, read = words.write_port(granularity=8), words.read_port()
        at = Signal(_PLACE)
        copying = Signal()
        settling = Signal(SETTLING_CYCLES + 1)
        m.d.comb += [
            write.addr.eq(self.address),
            write.data.eq(self.value),
            write.en.eq(self.strobes),
            read.addr.eq(Mux(copying, at, self.address)),
            self.stored.eq(read.data),
        ]

        m.d.sync += settling.eq(settling << 1)
        with m.If(self.load):
            m.d.sync += [at.eq(0), copying.eq(1), self.loading.eq(1)]
        with m.If(copying):
            m.d.sync += at.eq(at.as_value() + 1)
            with m.If(at.register == isa.CONTROL_REGISTERS - 1):
                m.d.sync += at.register.eq(isa.TABLE_BASE)
            with m.If(at.as_value() == depth - 1):
                m.d.sync += [copying.eq(0), settling.eq(1)]
        with m.If(settling[-1]):
            m.d.sync += self.loading.eq(0)

        idle = Array(isa.Instruction().registers().values())
        idle_word = later(Cat(idle[at.register[: (len(idle) - 1).bit_length()]]))
        out = self.program
        m.d.sync += [
            out.valid.eq(later(copying, reset=True)),
            out.payload.address.eq(later(at)),
            out.payload.value.eq(Mux(later(at.stage < self.length), read.data, idle_word)),
        ]
        with m.If(settling[1]):
            m.d.sync += [
                out.valid.eq(1),
                out.payload.address.eq(isa.COUNT_MASK_ADDRESS),
                out.payload.value.eq(self.count_mask),
            ]
        return m
