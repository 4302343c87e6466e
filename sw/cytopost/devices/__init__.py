"""Where programs run. Every device gives the same bits, and none falls back on another."""

import functools
import importlib
from collections.abc import Sequence
from typing import Protocol

from cytopost.errors import DeviceError, UsageError
from cytopost.expression.graph import Graph, Pixels

__all__: list[str] = []

# Named, not imported, so that a device's dependencies load only when it is asked for.
DEVICES = {
    "cpu": ("cytopost.devices.cpu", "CpuDevice", "."),
    "golden": ("cytopost.devices.golden", "GoldenDevice", "."),
    "sim": ("cytopost_sim.device", "SimDevice", ".[sim]"),
}


class Device(Protocol):
    """Anything that evaluates a graph."""

    def run(self, graph: Graph, images: Sequence[Pixels]) -> list[Pixels | int]:
        """The graph's outputs for non-empty images of one size, which are left unchanged."""


@functools.cache
def open_device(name: str) -> Device:
    """The device of this name, opened once for each process."""
    if name not in DEVICES:
        raise UsageError(f"unknown device {name!r}; choose from {', '.join(DEVICES)}")
    module, class_name, install = DEVICES[name]
    try:
        device: Device = getattr(importlib.import_module(module), class_name)()
    except ModuleNotFoundError as error:
        raise DeviceError(
            f"device {name} needs {error.name}; in the Cytopost folder, run: "
            f"pip install '{install}'"
        ) from error
    return device
