"""The line buffers."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.isa import PIXEL_BITS, PLANE_BITS, Geometry, Op
from cytopost_hdl import layouts
from cytopost_hdl.runs import RowRun, column_run


class Rows(wiring.Component):
    """Turns beats into columns three pixels high, after swapping the planes if told to.

    Latency one row and 2 cycles. After a frame's last beat it refuses input for one row, while
    it sends the last row out of the buffer. Everything moves only while ``o.ready`` is high::

        i   row 0 | row 1 | row 2 |  ---  | row 0 | row 1
        o    ---  | row 0 | row 1 | row 2 |  ---  | row 0

    A southward run has no use for the row above, so its counters live in that row's memory.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "control": In(layouts.CONTROL),
                "i": In(stream.Signature(layouts.beat(geometry.lanes))),
                "o": Out(stream.Signature(layouts.columns(geometry.lanes))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes, control = self._geometry.lanes, self.control
        depth = max(self._geometry.beats(self._geometry.max_width), 2)
        kept = data.StructLayout({"above": PLANE_BITS, "pixel": PIXEL_BITS})
        m.submodules.lines = lines = memory.Memory(
            shape=data.ArrayLayout(kept, lanes), depth=depth, init=[]
        )
        write = lines.write_port()
        # In a frame one beat wide, each read is of the word being written.
        read = lines.read_port(transparent_for=(write,))

        x = Signal(range(depth))
        rows_seen = Signal(2)  # 00, 01, 11
        flushing = Signal()
        framing = self._framing(m, x, flushing)
        step = self.o.ready & (self.i.valid | flushing)
        m.d.comb += [self.i.ready.eq(self.o.ready & ~flushing), read.addr.eq(x), read.en.eq(step)]
        with m.If(step):
            m.d.sync += x.eq(Mux(framing.row_end, 0, x + 1))
            with m.If(framing.row_end):
                m.d.sync += rows_seen.eq(Mux(flushing, 0, Cat(1, rows_seen[0])))
                m.d.sync += flushing.eq(~flushing & self.i.payload.framing.frame_end)

        # One cycle on, the memory's word arrives beside these.
        valid = Signal()
        has_below = Signal()
        has_pixel = Signal()
        has_above = Signal()
        below = Signal.like(self.i.payload.lanes)
        held = Signal.like(framing)
        with m.If(self.o.ready):
            m.d.sync += [valid.eq(step), held.eq(framing), write.addr.eq(x)]
            m.d.sync += [has_below.eq(~flushing), Cat(has_pixel, has_above).eq(rows_seen)]
            for lane, pixel in enumerate(self.i.payload.lanes):
                m.d.sync += below[lane].eq(Mux(control.swap, pixel.rotate_left(PLANE_BITS), pixel))

        m.submodules.row_run = row_run = RowRun(lanes)
        m.d.comb += [
            write.en.eq(self.o.ready & valid),
            row_run.length.eq(control.constant),
            row_run.row_end.eq(held.row_end),
            row_run.step.eq(write.en & has_pixel),
        ]
        southward = control.op == Op.RUN_SOUTH
        fill = Mux(control.outside, (1 << PLANE_BITS) - 1, 0)
        for lane in range(lanes):
            pixel, present = read.data[lane].pixel, held.keep[lane]
            above = read.data[lane].above
            seed = pixel.bit_select(control.source, 1) & present
            gate = pixel.bit_select(control.p, 1) | ~control.gated
            left = column_run(Mux(has_above, above, 0), seed, gate, control.constant)
            m.d.comb += [
                row_run.seeds[lane].eq(seed),
                row_run.gates[lane].eq(gate),
                write.data[lane].above.eq(Mux(southward, left, pixel[:PLANE_BITS])),
                write.data[lane].pixel.eq(below[lane]),
            ]
            column = self.o.payload.lanes[lane]
            cells = ((above, has_above), (pixel, 1), (below[lane], has_below))
            with m.If(self.o.ready):
                for row, (cell, in_frame) in enumerate(cells):
                    m.d.sync += column.a[row].eq(Mux(present & in_frame, cell ^ fill, 0))
                m.d.sync += column.b.eq(pixel[PLANE_BITS:])
                m.d.sync += column.run.eq(Mux(southward, left.any(), row_run.inside[lane]))
        with m.If(self.o.ready):
            m.d.sync += [self.o.valid.eq(valid & has_pixel), self.o.payload.framing.eq(held)]
        return m

    def _framing(self, m: Module, x: Value, flushing: Value) -> data.View:
        """The framing of the row that goes out: the input's, or replayed for the last row."""
        given = self.i.payload.framing
        last_x = Signal.like(x)
        first_keep, last_keep = Signal.like(given.keep), Signal.like(given.keep)
        changed = Signal()
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [last_x.eq(x), last_keep.eq(given.keep), changed.eq(given.changed)]
            with m.If(x == 0):
                m.d.sync += first_keep.eq(given.keep)

        framing = Signal.like(given)
        at_end = x == last_x
        with m.If(flushing):
            m.d.comb += framing.keep.eq(Mux(at_end, last_keep, Mux(x == 0, first_keep, -1)))
            m.d.comb += [framing.row_end.eq(at_end), framing.frame_end.eq(at_end)]
            m.d.comb += framing.changed.eq(at_end & changed)
        with m.Else():
            m.d.comb += [framing.keep.eq(given.keep), framing.row_end.eq(given.row_end)]
        return framing
