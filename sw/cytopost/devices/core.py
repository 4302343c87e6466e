"""The driver that ``sim`` and ``serial`` share."""

import threading
from collections.abc import Sequence

from cytopost.array.compiler import compile_graph
from cytopost.array.isa import MIN_RUN
from cytopost.array.machine import Design
from cytopost.array.mapping.planning import Planner, TooLargeError
from cytopost.devices import tiled
from cytopost.devices.link import PATIENCE_SECONDS, Link
from cytopost.devices.transfer import Transfer
from cytopost.devices.wire import Wire
from cytopost.errors import DeviceError
from cytopost.expression.graph import Graph, Pixels

PASS_REACHES = (None, 128, 64, 32, 16, MIN_RUN)
"""Limits on how far one pass may look, tried in turn until the passes can be tiled."""


class CoreDevice:
    """A core at the end of a wire; `traffic` adds up what has gone over it.

    Args:
        patience: the seconds that may pass without a sound frame; infinite for a simulated wire.
    """

    def __init__(self, wire: Wire, patience: float = PATIENCE_SECONDS) -> None:
        self._link = Link(wire, patience)
        self._lock = threading.Lock()
        self.traffic = self._link.traffic

    def design(self) -> Design:
        """Ask the core what it is."""
        with self._lock:
            return self._link.greet()

    def run(self, graph: Graph, images: Sequence[Pixels]) -> list[Pixels | int]:
        """The graph's outputs."""
        height, width = images[0].shape
        with self._lock:
            design = self._link.greet()
            for limit in PASS_REACHES:
                program = compile_graph(graph, design.geometry.stages, limit)
                planner = Planner(design, (height, width))
                if limit == PASS_REACHES[-1] or planner.suits(program.steps):
                    try:
                        return tiled.execute(program, images, planner, Transfer(self._link, design))
                    except TooLargeError:
                        continue
        raise DeviceError(
            f"this core's store, line buffers or program memory are too small for even one pass "
            f"of this program on a {width}x{height} image"
        )
