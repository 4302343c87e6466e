"""The vertical half of the 3x3 maximum."""

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost_hdl.array.decoder import SWITCHES
from cytopost_hdl.array.runs import RowRun
from cytopost_hdl.common import layouts
from cytopost_hdl.common.layouts import WINDOW_SIDE
from cytopost_hdl.common.pipeline import Pipeline


class Columns(wiring.Component):
    """Gives each column's maximum under each column of the mask, 2 enabled cycles later.

    If `shallow`, 1 enabled cycle later.

    A column serves three windows. Ranking its pixels once, and then only selecting, takes five
    comparators a lane where a tree for each window takes eight. Eastward runs join here too.

    Ports:
        switches (in): the decoded instruction.
        enable (in): the clock enable.
        i (in): `layouts.columns`.
        o (out): `layouts.maxima`.
    """

    def __init__(self, lanes: int, *, shallow: bool = False) -> None:
        self._lanes, self._spare = lanes, 0 if shallow else 1
        super().__init__(
            {
                "switches": In(SWITCHES),
                "enable": In(1),
                "i": In(layouts.flow(layouts.columns(lanes))),
                "o": Out(layouts.flow(layouts.maxima(lanes))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        switches, later = self.switches, Pipeline(m, self.enable)
        spare, latency = self._spare, 1 + self._spare
        given, out = self.i.payload, self.o.payload
        m.submodules.row_run = row_run = RowRun(self._lanes)
        m.d.comb += [
            row_run.switches.eq(switches),
            row_run.enable.eq(self.enable),
            row_run.valid.eq(self.i.valid),
            row_run.seeds.eq(Cat(column.bits[1] for column in given.lanes) & given.framing.keep),
            row_run.p.eq(Cat(column.p for column in given.lanes)),
            row_run.row_end.eq(given.framing.row_end),
            self.o.valid.eq(later(self.i.valid, latency, reset=True)),
            out.framing.eq(later(given.framing, latency)),
        ]
        for lane, (column, result) in enumerate(zip(given.lanes, out.lanes, strict=True)):
            present = Mux(given.framing.keep[lane], given.rows, 0)
            top, middle, bottom = column.a
            ranks = top > middle, top > bottom, middle > bottom
            cells = later(column.a, spare)
            for side in range(WINDOW_SIDE):
                choice = later(_winner(switches.mask[side::WINDOW_SIDE] & present, *ranks), spare)
                lower = Mux(choice[0], cells[2], cells[1])
                chosen = Mux(choice[1], lower, Mux(choice[0], cells[0], 0))
                m.d.comb += result.maxima[side].eq(later(chosen))
            outside = switches.outside.replicate(WINDOW_SIDE)
            run = Mux(switches.southward, later(column.run), row_run.inside[lane])
            m.d.comb += [
                result.bits.eq(later(column.bits & present | outside & ~present, latency)),
                result.pixel.eq(later(column.pixel, latency)),
                result.p.eq(later(column.p, latency)),
                result.run.eq(later(run, spare)),
            ]
        return m


def _winner(allowed: Value, top_middle: Value, top_bottom: Value, middle_bottom: Value) -> Value:
    """0 if no row is allowed, else the largest one from 1. The others say which is the greater."""
    top = allowed[0] & (top_middle | ~allowed[1]) & (top_bottom | ~allowed[2])
    middle = allowed[1] & (middle_bottom | ~allowed[2])
    return Mux(top, 1, Mux(middle, 2, Mux(allowed[2], 3, 0)))
