"""What the wide core reports of a pass."""

import functools
import operator

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.binary_mode import LANES
from cytopost.array.machine import WIDE_LANES, Design, Group
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.core import counter
from cytopost_hdl.core.settings import WRITES, Settings
from cytopost_hdl.wide import reader

LATENCY = 8
"""Long enough for the frame's last word to be on its way into the store."""


class WideCounter(wiring.Component):
    """`counter.PixelCounter` for both chains. Its window is in words of the store.

    Ports:
        settings (in): writes to the core's own registers.
        start (in): a pass begins.
        grey (in), binary (in): the beats that leave each chain.
        o (out): the pass's `counter.report`.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "settings": In(WRITES),
                "start": In(1),
                "grey": In(layouts.flow(layouts.beat(WIDE_LANES))),
                "binary": In(layouts.flow(layouts.BINARY_BEAT)),
                "o": Out(layouts.flow(counter.report(design))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later, registers, out = Pipeline(m), Settings(m, self.settings), self.o.payload
        grey, binary = later(self.grey.payload), later(self.binary.payload)
        is_grey, is_binary = (later(port.valid, reset=True) for port in (self.grey, self.binary))
        mask = registers.word(Group.MASKS, 0)
        grey_hits = Cat((pixel & mask).any() for pixel in grey.lanes) & grey.framing.keep
        counted = (Mux(mask[bit], plane, 0) for bit, plane in enumerate(binary.planes))
        binary_hits = functools.reduce(operator.or_, counted)
        binary_hits = Mux(binary.framing.short, binary_hits & binary.edge, binary_hits)
        hits = later(Mux(is_grey, grey_hits, binary_hits))

        beat = Signal(range(reader.BEATS))
        with m.If(is_grey):
            m.d.sync += beat.eq(beat + 1)
        valid = later(is_grey | is_binary, reset=True)
        word_done = later(is_grey & beat.all() | is_binary, reset=True)
        row_done, frame_done, altered = (
            later(is_grey & grey.framing[name].any() | is_binary & binary.framing[name], reset=True)
            for name in ("row_end", "frame_end", "changed")
        )
        xs = [registers.word(Group.WINDOW, i, reader.word_bits(self._design)) for i in (0, 1)]
        ys = [registers.word(Group.WINDOW, i) for i in (2, 3)]
        in_x = counter.between(m, *xs, step=word_done, restart=self.start | row_done)
        in_y = counter.between(m, *ys, step=row_done, restart=self.start)
        inside = later(later(valid, reset=True) & in_x & in_y, reset=True)

        sums = [later(Value.cast(sum(hits.word_select(i, 4)))[:3]) for i in range(LANES // 4)]
        while len(sums) > 2:
            sums = [a + b for a, b in zip(sums[::2], sums[1::2], strict=True)]
        total = later(Mux(inside, later(sums[0]) + later(sums[1]), 0))
        altered = later(altered, 2)
        m.d.sync += [
            out.count.eq(out.count + total),
            out.changed.eq(out.changed | (altered & inside)),
            out.unsettled.eq(out.unsettled | altered),
        ]
        with m.If(self.start):
            m.d.sync += out.eq(0)
        m.d.comb += self.o.valid.eq(later(frame_done, LATENCY - 2, reset=True))
        return m
