"""From the store into the stages."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.isa import ROW_PAUSE
from cytopost.array.machine import Design, Group
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.core import settings, store


class Reader(wiring.Component):
    """After ``start``, reads one frame, and gathers the chosen planes into pixel words.

    One beat a cycle, but for the pauses that the stages need after short rows.

    Ports:
        settings (in): writes to the core's own registers.
        start (in): a pass begins.
        read (out), data (in): to the store's ports of those names.
        o (out): `layouts.beat`.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        ports = store.signature(design).members
        super().__init__(
            {
                "settings": In(settings.WRITES),
                "start": In(1),
                "read": ports["read"].flip(),
                "data": ports["data"].flip(),
                "o": Out(layouts.flow(layouts.beat(design.geometry.lanes))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers = settings.Settings(m, self.settings)
        reverse = registers.word(Group.MASKS, 2, 1)
        self._scan(m, registers, reverse)

        later, lanes = Pipeline(m), self._design.geometry.lanes
        given, out = self.data.payload, self.o.payload
        bits = [later(given.planes[plane]) for plane in registers.selectors(Group.GATHER)]
        pixels = [Cat(bit[lane] for bit in bits) for lane in range(lanes)]
        framing = later(given.tag)
        turn = layouts.turning_cycles(lanes)
        m.d.comb += [
            self.o.valid.eq(later(self.data.valid, 1 + turn, reset=True)),
            out.lanes.eq(later(Mux(reverse, Cat(pixels[::-1]), Cat(pixels)), turn)),
            out.framing.eq(later(framing, turn)),
            out.framing.keep.eq(later(Mux(reverse, framing.keep[::-1], framing.keep), turn)),
        ]
        return m

    def _scan(self, m: Module, registers: settings.Settings, reverse: Value) -> None:
        geometry, read = self._design.geometry, self.read.payload
        last_beat = registers.word(Group.SIZE, 0, layouts.beat_bits(geometry))
        last_row = registers.word(Group.SIZE, 1)
        last_keep = registers.word(Group.SIZE, 2, geometry.lanes)
        step = self.read.valid & self.read.ready
        for half, address in enumerate(read.addresses):
            m.d.comb += address.eq(registers.address(half, len(address), step, reverse))

        beats_left = Signal.like(last_beat)
        rows_left = Signal.like(last_row)
        active = Signal()
        row_start = Signal()
        row_end = Signal()
        final_row = Signal()
        pause = Signal(ROW_PAUSE)
        short = Pipeline(m)(last_beat.matches(*range(ROW_PAUSE)))
        m.d.comb += [
            self.read.valid.eq(active & ~pause[0]),
            read.tag.keep.eq(Mux(Mux(reverse, row_start, row_end), last_keep, -1)),
            read.tag.row_end.eq(row_end),
            read.tag.frame_end.eq(row_end & final_row),
        ]
        m.d.sync += pause.eq(Mux(step & row_end & short, -1, pause >> 1))
        with m.If(self.start | (step & row_end)):
            m.d.sync += [beats_left.eq(last_beat), row_start.eq(1), row_end.eq(last_beat == 0)]
            m.d.sync += [
                active.eq(self.start | ~final_row),
                rows_left.eq(Mux(self.start, last_row, rows_left - 1)),
                final_row.eq(Mux(self.start, last_row == 0, rows_left == 1)),
            ]
        with m.Elif(step):
            m.d.sync += [beats_left.eq(beats_left - 1), row_start.eq(0)]
            m.d.sync += row_end.eq(beats_left == 1)
