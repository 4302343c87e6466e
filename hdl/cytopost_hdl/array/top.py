"""The array as a streaming core, which may be stalled."""

import functools

from amaranth import Module, Mux, Signal
from amaranth.back import verilog
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import isa
from cytopost_hdl.array.chain import Chain
from cytopost_hdl.array.stage import Stage
from cytopost_hdl.common import layouts
from cytopost_hdl.common.skid import SkidBuffer

TOP = "cytopost_array"


class Array(wiring.Component):
    """A chain of elastic stages, and a counter of the pixels that leave it.

    One beat a cycle; `cycles` gives a frame's time. Frames of any size up to ``max_width`` may
    follow each other. ``program`` takes `isa.Setup.writes` while no frame is inside.

    Ports:
        program (in): writes to the instruction registers.
        i (in): a stream of `layouts.beat`.
        o (out): a stream of `layouts.counted_beat`.
    """

    def __init__(self, geometry: isa.Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "program": In(layouts.WRITES),
                "i": In(stream.Signature(layouts.beat(geometry.lanes))),
                "o": Out(stream.Signature(layouts.counted_beat(geometry.lanes))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        write = self.program.payload
        m.submodules.skid = skid = SkidBuffer(layouts.beat(self._geometry.lanes))
        m.submodules.chain = chain = Chain(self._geometry, functools.partial(Stage, elastic=True))
        wiring.connect(m, wiring.flipped(self.program), chain.program)
        wiring.connect(m, wiring.flipped(self.i), skid.i)
        wiring.connect(m, skid.o, chain.i)
        beats = chain.o

        count_mask = Signal(isa.PIXEL_BITS)
        with m.If(self.program.valid & (write.address == isa.COUNT_MASK_ADDRESS)):
            m.d.sync += count_mask.eq(write.value)

        beat, out = beats.payload, self.o.payload
        hits = sum(
            (pixel & count_mask).any() & kept
            for pixel, kept in zip(beat.lanes, beat.framing.keep, strict=True)
        )
        new_frame = out.beat.framing.frame_end
        m.d.comb += beats.ready.eq(~self.o.valid | self.o.ready)
        with m.If(beats.ready):
            m.d.sync += self.o.valid.eq(beats.valid)
            with m.If(beats.valid):
                m.d.sync += out.beat.eq(beat)
                m.d.sync += out.count.eq(Mux(new_frame, 0, out.count) + hits)
                m.d.sync += out.changed.eq(out.changed & ~new_frame | beat.framing.changed.any())
        return m


def cycles(geometry: isa.Geometry, height: int, width: int) -> int:
    """From a frame's first beat in to its last beat out, when nothing stalls."""
    skid_buffers, counters = geometry.stages + 1, 1
    return geometry.cycles(height, width) + skid_buffers + counters


def to_verilog(geometry: isa.Geometry) -> str:
    """The array as one Verilog file, whose top module is `TOP`."""
    text: str = verilog.convert(Array(geometry), name=TOP, emit_src=False)
    return text
