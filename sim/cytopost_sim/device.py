"""Device ``sim``: the real driver on the real RTL, under Verilator, attached behind the UART."""

import math

from cytopost.devices.core import CoreDevice
from cytopost_sim import toolchain
from cytopost_sim.model import Model
from cytopost_sim.variant import Variant


class SimDevice(CoreDevice):
    """A simulated core; the simulator is built when it is first used."""

    def __init__(self, variant: Variant | None = None) -> None:
        toolchain.verilator_root()
        self.model = Model(variant or Variant())
        super().__init__(self.model, patience=math.inf)

    @property
    def cycles(self) -> int:
        """The cycles that all programs have taken, the link's aside."""
        return self.model.running_cycles
