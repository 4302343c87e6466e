"""Device ``cpu``: the expression itself, on host kernels, with binary images packed."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from cytopost.devices.cpu.frame import HostFrame
from cytopost.devices.cpu.plan import HostPlan, plan_graph
from cytopost.expression.graph import Graph, Pixels

__all__: list[str] = []


class CpuDevice:
    """Plans a graph once, for as long as the graph is kept, and runs the plan."""

    def __init__(self) -> None:
        self._plans: WeakKeyDictionary[Graph, HostPlan] = WeakKeyDictionary()

    def run(
        self, graph: Graph, images: Sequence[Pixels], out: Pixels | None = None
    ) -> list[Pixels | int]:
        """The graph's outputs. A single image may be made in `out`, if that overlaps no input.

        The grey images may all be uint16 or float32, if the graph has only extrema and differences.
        """
        plan = self._plans.get(graph)
        if plan is None:
            plan = self._plans[graph] = plan_graph(graph)
        inputs, grey_type = [], _UINT8
        for image in images:
            inputs.append(image if image.strides[1] == image.itemsize else image.copy())
            if image.itemsize > 1:
                grey_type = image.dtype
        if out is not None and out.strides[1] != out.itemsize:
            out = None
        height, width = images[0].shape
        return plan.run(HostFrame(height, width, grey_type), inputs, out)


_UINT8: np.dtype[np.generic] = np.dtype(np.uint8)
