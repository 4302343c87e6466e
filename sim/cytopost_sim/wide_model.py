"""A running simulation of the wide core, as a mailbox for its datagrams."""

import ctypes
from collections.abc import Sequence

from cytopost.array import binary_mode, datagrams, isa
from cytopost.array.datagrams import WORD_BYTES
from cytopost_sim.model import SLICE_CYCLES, SimulationBase
from cytopost_sim.variant import Variant

LONGEST_DATAGRAM = 1472
SILENT_SLICES = 16  # after so many, the host may ask how the run is going


class WideSimulation(SimulationBase):
    """A `devices.datagram_link.Mailbox`. The clock runs only inside `receive` and `advance`.

    Args:
        wire_bytes_a_cycle: makes datagrams take as long as on such a wire; they take no time if 0.
    """

    def __init__(self, variant: Variant, wire_bytes_a_cycle: float = 0) -> None:
        super().__init__(variant)
        self._byte_cycles = wire_bytes_a_cycle and 1 / wire_bytes_a_cycle
        self._reply = ctypes.create_string_buffer(LONGEST_DATAGRAM)
        self.idle = True
        """Whether nothing will happen until more is sent."""

    def _open(self, library: ctypes.CDLL) -> int:
        pointer, size, peer = ctypes.c_void_p, ctypes.c_int64, ctypes.c_uint32
        library.core_open.argtypes = [size, ctypes.c_double, ctypes.c_double]
        library.core_send.argtypes = [pointer, pointer, size, peer]
        library.core_run.argtypes = [pointer, size]
        library.core_run.restype = ctypes.c_bool
        library.core_receive.argtypes = [pointer, pointer, size, ctypes.POINTER(peer)]
        library.core_receive.restype = library.core_cycles.restype = size
        design = self._variant.design
        a_stage = design.geometry.beats(design.geometry.max_width) + 2 * isa.ROW_PAUSE
        a_stage += binary_mode.STAGE_LATENCY
        linger = a_stage * (max(design.geometry.stages, design.binary_stages) + 1)
        return int(library.core_open(linger, self._byte_cycles, datagrams.FRAME_OVERHEAD))

    @property
    def cycles(self) -> int:
        """All that have been simulated. The clock stands still while the core and wire are idle."""
        return int(self._library.core_cycles(self._handle))

    @property
    def backlog(self) -> int:
        """The datagrams that the core has yet to take."""
        return int(self._library.core_backlog(self._handle))

    def send(self, batch: Sequence[bytes], peer: int = 0) -> None:
        """Queue datagrams, but for those that the board's network layer would drop."""
        for datagram in batch:
            words, rest = divmod(len(datagram), WORD_BYTES)
            if words and not rest and len(datagram) <= LONGEST_DATAGRAM:
                self._library.core_send(self._handle, datagram, words, peer)
                self.idle = False

    def advance(self, cycles: int = SLICE_CYCLES) -> list[tuple[bytes, int]]:
        """What the core sends in at most this many cycles, each with the peer that it is for."""
        self.idle = self._library.core_run(self._handle, cycles)
        replies, peer = [], ctypes.c_uint32()
        while size := self._library.core_receive(self._handle, self._reply, len(self._reply), peer):
            replies.append((ctypes.string_at(self._reply, size), peer.value))
        return replies

    def receive(self, timeout: float) -> list[bytes]:
        """The core's next datagrams, or none if it is long silent. Real time plays no part."""
        for _ in range(SILENT_SLICES):
            if (replies := self.advance()) or self.idle:
                break
        return [datagram for datagram, _ in replies]
