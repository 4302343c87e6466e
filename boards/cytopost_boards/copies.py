"""One stage for Yosys to work on, and the copies that stand in the chain."""

from amaranth import ClockDomain, ClockSignal, DomainRenamer, Instance, Module, ResetSignal, Value
from amaranth.lib import wiring

from cytopost.array.isa import Geometry
from cytopost_hdl.array import stage
from cytopost_hdl.array.chain import MakeStage
from cytopost_hdl.common.pipeline import Pipeline

STAGE = "stage"


class Original(wiring.Component):
    """A stage with a register of its own for the reset, which has crossed the chip to reach it.

    Ports:
        Those of `stage.signature`.
    """

    def __init__(self, geometry: Geometry, make_stage: MakeStage) -> None:
        self._stage = make_stage(geometry)
        super().__init__(stage.signature(geometry.lanes))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.near = near = ClockDomain()
        m.d.comb += [near.clk.eq(ClockSignal()), near.rst.eq(Pipeline(m)(ResetSignal()))]
        m.submodules.stage = DomainRenamer("near")(self._stage)
        wiring.connect(m, wiring.flipped(self), self._stage)
        return m


class Copy(wiring.Component):
    """An instance of the module `STAGE`.

    Ports:
        Those of `stage.signature`.
    """

    def __init__(self, geometry: Geometry) -> None:
        super().__init__(stage.signature(geometry.lanes))

    def elaborate(self, platform: object) -> Instance:
        ports = [
            ("i" if member.flow == wiring.In else "o", "__".join(path), Value.cast(value))
            for path, member, value in self.signature.flatten(self)
        ]
        return Instance(STAGE, ("i", "clk", ClockSignal()), ("i", "rst", ResetSignal()), *ports)
