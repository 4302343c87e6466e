"""Device ``sim``: the compiled program on the real RTL, under Verilator."""

import ctypes
import functools
import threading
import weakref
from collections.abc import Sequence

import numpy as np

from cytopost.array.compiler import compile_graph
from cytopost.array.isa import ADDRESS_BITS, COUNT_BITS, Geometry, Setup
from cytopost.array.program import Frame, Outcome
from cytopost.array.sequencer import execute
from cytopost.errors import DeviceError
from cytopost.expression.graph import Graph, Pixels
from cytopost_sim import build, toolchain

# Few stages waste the fewest on a pass that is not full, and an idle stage costs as much to
# simulate as a busy one. Lanes share a stage's control logic, so they simulate faster.
GEOMETRY = Geometry(stages=2, lanes=4, max_width=8192)
PATIENCE = 2  # times the cycles that a frame should take


class SimDevice:
    """Drives the array's ports directly. `cycles` adds up the time of every frame."""

    def __init__(self, geometry: Geometry = GEOMETRY) -> None:
        toolchain.verilator_root()
        self.geometry = geometry
        self.cycles = 0
        self._lock = threading.Lock()

    @functools.cached_property
    def _library(self) -> ctypes.CDLL:
        path = build.shared_library(self.geometry)
        try:
            library = ctypes.CDLL(str(path))
        except OSError as error:
            raise DeviceError(
                f"cannot load the simulator ({error}); delete it to rebuild"
            ) from None
        pointer, size = ctypes.c_void_p, ctypes.c_int64
        library.array_open.restype = pointer
        library.array_close.argtypes = [pointer]
        library.array_write.argtypes = [pointer, pointer, size]
        library.array_frame.argtypes = [pointer, pointer, pointer, size, size, size, pointer]
        library.array_frame.restype = size
        return library

    @functools.cached_property
    def _model(self) -> int:
        model: int = self._library.array_open()
        weakref.finalize(self, self._library.array_close, model).atexit = False
        return model

    def run(self, graph: Graph, images: Sequence[Pixels]) -> list[Pixels | int]:
        """The graph's outputs."""
        height, width = images[0].shape
        if width > self.geometry.max_width:
            raise DeviceError(
                f"the image is {width} pixels wide, and the line buffers of device sim hold "
                f"{self.geometry.max_width}"
            )
        if height * width >= 1 << COUNT_BITS:
            raise DeviceError(f"device sim takes images of fewer than 2^{COUNT_BITS} pixels")
        return execute(compile_graph(graph, self.geometry.stages), images, self.run_pass)

    def run_pass(self, setup: Setup, frame: Frame) -> Outcome:
        """Program the stages, and stream one frame through them."""
        height, width = frame.shape
        writes = setup.writes(self.geometry.stages)
        payloads = np.array([at | value << ADDRESS_BITS for at, value in writes], np.uint32)
        sent = np.pad(frame, ((0, 0), (0, -width % self.geometry.lanes)))
        sent = np.ascontiguousarray(sent, np.uint16)
        received, report = np.empty_like(sent), np.zeros(2, np.int64)
        limit = PATIENCE * self.geometry.cycles(height, width)
        with self._lock:
            self._library.array_write(self._model, payloads.ctypes.data, len(payloads))
            frames = sent.ctypes.data, received.ctypes.data
            cycles = self._library.array_frame(
                self._model, *frames, height, width, limit, report.ctypes.data
            )
            if cycles < 0:
                del self._model
                raise DeviceError("the simulated array did not return the frame whole")
            self.cycles += cycles
        return Outcome(received[:, :width], int(report[0]), bool(report[1]))
