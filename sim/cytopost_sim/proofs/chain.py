"""A write on the program bus reaches the stage that it names, and no other."""

from amaranth import Module
from amaranth.lib import wiring

from cytopost.array.isa import Geometry
from cytopost_hdl.array import stage
from cytopost_hdl.array.chain import LANES_A_REGISTER, Chain
from cytopost_sim.proofs.harness import Harness


def routing(h: Harness, geometry: Geometry) -> None:
    """The stages are empty boxes here, since only their ports matter."""
    chain = Chain(geometry, lambda _: _Box(stage.signature(geometry.lanes)))
    inside = h.place(chain)
    write = chain.program.payload
    for index in range(geometry.stages):
        port = inside[f"stage_{index}"].ports.program
        delay = 1 + index * geometry.lanes // LANES_A_REGISTER
        named = h.past(chain.program.valid & (write.address[6:] == index), delay)
        h.promise("only_the_named_stage_is_written", port.valid == named)
        h.promise("the_write_is_unchanged", port.payload == h.past(write, delay), named)
    h.cover("the_last_stage_is_written", port.valid)


class _Box(wiring.Component):  # type: ignore[misc]
    def elaborate(self, platform: object) -> Module:
        return Module()
