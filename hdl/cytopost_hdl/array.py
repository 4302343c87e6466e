"""The whole pipeline."""

from amaranth import Module, Mux, Signal
from amaranth.back import verilog
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import isa
from cytopost_hdl import layouts
from cytopost_hdl.stage import Stage

TOP = "cytopost_array"


class Array(wiring.Component):
    """A chain of stages, and a counter of the pixels that leave it.

    One beat a cycle; `isa.Geometry.cycles` gives a frame's time. Frames of any size up to
    ``max_width`` may follow each other with no gap. ``program`` takes `isa.Setup.writes` while no
    frame is inside.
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
        beats = wiring.flipped(self.i)
        for index in range(self._geometry.stages):
            m.submodules[f"stage_{index}"] = stage = Stage(self._geometry)
            chosen = write.address[isa.REGISTER_ADDRESS_BITS :] == index
            m.d.comb += stage.program.payload.eq(write)
            m.d.comb += stage.program.valid.eq(self.program.valid & chosen)
            wiring.connect(m, beats, stage.i)
            beats = stage.o

        count_mask = Signal(isa.PIXEL_BITS)
        with m.If(self.program.valid & (write.address == isa.COUNT_MASK_ADDRESS)):
            m.d.sync += count_mask.eq(write.value)

        beat, out = beats.payload, self.o.payload
        hits = sum(
            (pixel & count_mask).any() & kept
            for pixel, kept in zip(beat.lanes, beat.framing.keep, strict=True)
        )
        m.d.comb += beats.ready.eq(~self.o.valid | self.o.ready)
        with m.If(beats.ready):
            m.d.sync += self.o.valid.eq(beats.valid)
            with m.If(beats.valid):
                m.d.sync += out.beat.eq(beat)
                m.d.sync += out.count.eq(Mux(out.beat.framing.frame_end, 0, out.count) + hits)
        return m


def to_verilog(geometry: isa.Geometry) -> str:
    """The array as one Verilog file, whose top module is `TOP`."""
    text: str = verilog.convert(Array(geometry), name=TOP, emit_src=False)
    return text
