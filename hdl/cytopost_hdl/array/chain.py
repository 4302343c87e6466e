"""Stages in a row."""

from collections.abc import Callable

from amaranth import Module
from amaranth.lib import wiring

from cytopost.array import isa
from cytopost_hdl.array import stage
from cytopost_hdl.common.pipeline import Pipeline

MakeStage = Callable[[isa.Geometry], wiring.Component]
LANES_A_REGISTER = 8
"""The program bus is registered again after feeding this many lanes, since it crosses the chip."""


class Chain(wiring.Component):
    """One beat a cycle; `isa.Geometry.cycles` gives a frame's time, if the stages are not elastic.

    ``program`` takes `isa.Setup.writes` while no frame is inside, until 2 cycles before the next.

    Args:
        signature: the ports of a stage, if it is not a `stage.Stage`.
        first: the number by which ``program`` addresses the first stage.

    Ports:
        program (in): writes to the instruction registers.
        i (in), o (out): streams of `layouts.beat`.
    """

    def __init__(
        self,
        geometry: isa.Geometry,
        make_stage: MakeStage = stage.Stage,
        *,
        signature: wiring.Signature | None = None,
        first: int = 0,
    ) -> None:
        self._geometry, self._make_stage, self._first = geometry, make_stage, first
        super().__init__(signature or stage.signature(geometry.lanes))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later = Pipeline(m)
        valid, write = self.program.valid, self.program.payload
        beats = wiring.flipped(self.i)
        for index in range(self._geometry.stages):
            if index * self._geometry.lanes % LANES_A_REGISTER == 0:
                coming, unit = valid, write.address[isa.REGISTER_ADDRESS_BITS :]
                valid, write = later(valid, reset=True), later(write)
            m.submodules[f"stage_{index}"] = link = self._make_stage(self._geometry)
            m.d.comb += link.program.payload.eq(write)
            chosen = coming & (unit == self._first + index)
            m.d.comb += link.program.valid.eq(later(chosen, reset=True))
            wiring.connect(m, beats, link.i)
            beats = link.o
        wiring.connect(m, beats, wiring.flipped(self.o))
        return m
