"""What the core reports of a pass."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.machine import Design, Group
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.core import settings

LATENCY = 4


def report(design: Design) -> data.StructLayout:
    """The count and the changed flag go by the window, which is the part of a tile that is exact.

    ``unsettled`` is set by a change anywhere in the frame.
    """
    count = range(design.store_pixels + 1)
    return data.StructLayout({"count": count, "changed": 1, "unsettled": 1})


class PixelCounter(wiring.Component):
    """``o`` is valid 4 cycles after a frame's last beat, and keeps its payload until ``start``.

    Ports:
        settings (in): writes to the core's own registers.
        start (in): a pass begins.
        i (in): the beats that leave the stages.
        o (out): the pass's `report`.
    """

    def __init__(self, design: Design) -> None:
        self._geometry = design.geometry
        super().__init__(
            {
                "settings": In(settings.WRITES),
                "start": In(1),
                "i": In(layouts.flow(layouts.beat(design.geometry.lanes))),
                "o": Out(layouts.flow(report(design))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later, registers = Pipeline(m), settings.Settings(m, self.settings)
        beat, framing, out = self.i.payload, self.i.payload.framing, self.o.payload
        row_done = self.i.valid & framing.row_end
        x_bits = layouts.beat_bits(self._geometry)
        xs = [registers.word(Group.WINDOW, word, x_bits) for word in (0, 1)]
        ys = [registers.word(Group.WINDOW, word) for word in (2, 3)]
        in_x = between(m, *xs, step=self.i.valid, restart=self.start | row_done)
        in_y = between(m, *ys, step=row_done, restart=self.start)
        valid = later(self.i.valid, reset=True)
        inside = later(valid & in_x & in_y, reset=True)

        mask = registers.word(Group.MASKS, 0)
        hits = later(Cat((pixel & mask).any() for pixel in beat.lanes) & framing.keep, 2)
        altered = later(later(framing.changed).any() & valid)
        m.d.sync += [
            out.count.eq(out.count + later(Mux(inside, sum(hits), 0))),
            out.changed.eq(out.changed | (altered & inside)),
            out.unsettled.eq(out.unsettled | altered),
        ]
        with m.If(self.start):
            m.d.sync += out.eq(0)
        m.d.comb += self.o.valid.eq(later(self.i.valid & framing.frame_end, LATENCY, reset=True))
        return m


def between(m: Module, first: Value, last: Value, *, step: Value, restart: Value) -> Value:
    """Whether the steps counted up to 1 cycle ago were from `first` to `last`."""
    later = Pipeline(m)
    position = Signal.like(first)
    entered = Signal()
    with m.If(restart | step):
        m.d.sync += position.eq(Mux(restart, 0, position + 1))
    inside = entered | later(position == first)
    at_last, restarted, stepped = later(position == last), later(restart), later(step)
    with m.If(restarted | stepped):
        m.d.sync += entered.eq(inside & ~at_last & ~restarted)
    return inside
