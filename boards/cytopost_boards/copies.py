"""One stage of each kind for Yosys to work on, and the copies that stand in the chains."""

from amaranth import ClockDomain, ClockSignal, DomainRenamer, Instance, Module, ResetSignal, Value
from amaranth.lib import wiring

from cytopost_hdl.common.pipeline import Pipeline


class Original(wiring.Component):
    """A stage with a register of its own for the reset, which has crossed the chip to reach it.

    Ports:
        Those of the stage.
    """

    def __init__(self, stage: wiring.Component) -> None:
        self._stage = stage
        super().__init__(stage.signature)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.near = near = ClockDomain()
        m.d.comb += [near.clk.eq(ClockSignal()), near.rst.eq(Pipeline(m)(ResetSignal()))]
        m.submodules.stage = DomainRenamer("near")(self._stage)
        wiring.connect(m, wiring.flipped(self), self._stage)
        return m


class Copy(wiring.Component):
    """An instance of the `Original` that was written as `module`.

    Ports:
        Those of `signature`.
    """

    def __init__(self, module: str, signature: wiring.Signature) -> None:
        self._module = module
        super().__init__(signature)

    def elaborate(self, platform: object) -> Instance:
        ports = [
            ("i" if member.flow == wiring.In else "o", "__".join(path), Value.cast(value))
            for path, member, value in self.signature.flatten(self)
        ]
        clock, reset = ("i", "clk", ClockSignal()), ("i", "rst", ResetSignal())
        return Instance(self._module, clock, reset, *ports)
