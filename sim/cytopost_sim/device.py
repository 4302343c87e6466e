"""Device ``sim``: the real driver on the real RTL, under Verilator, attached behind the UART."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cytopost.devices.core import CoreDevice
from cytopost.expression.graph import Graph, Pixels
from cytopost_sim import toolchain
from cytopost_sim.model import Simulation
from cytopost_sim.variant import Variant


class SimDevice(CoreDevice):
    """A simulated core; the simulator is built when it is first used."""

    def __init__(self, variant: Variant | None = None) -> None:
        toolchain.verilator_root()
        self._variant = variant or Variant()
        self.model = Simulation(self._variant)
        super().__init__(self.model, patience=math.inf)

    @property
    def cycles(self) -> int:
        """The cycles that all programs have taken, the link's aside."""
        return self.model.running_cycles

    def trace(self, graph: Graph, images: Sequence[Pixels], path: Path) -> None:
        """Run a program on a fresh core of the same design, and write its waveform as VCD."""
        twin = SimDevice(replace(self._variant, traced=True))
        with contextlib.closing(twin.model):
            twin.model.trace(path)
            twin.run(graph, images)
