"""What travels between the parts of the Ethernet link: words of four bytes, the first lowest."""

import zlib

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import datagrams
from cytopost_hdl.common import layouts

BITS = 8 * datagrams.WORD_BYTES
WORD = data.StructLayout({"data": BITS, "last": 1})
PEER = data.StructLayout({"mac": 48, "ip": 32, "port": 16})
"""Where a datagram came from, in the order of the bytes on the wire."""

SOCKET = wiring.Signature(
    {
        "request": Out(stream.Signature(WORD)),
        "sender": Out(PEER),
        "asking": In(1),
        "receiver": In(PEER),
        "size": In(range(2 * datagrams.BODY_WORDS)),
        "granted": Out(1),
        "reply": In(layouts.flow(WORD)),
    }
)
"""UDP payloads, as the network sees them. ``sender`` stands while its ``request`` is offered.

The server raises ``asking`` with the ``receiver`` and the ``size`` in words. Once ``granted`` has
pulsed, there is room for the whole ``reply``, which cannot be stalled.
"""

PLACE = data.StructLayout({"space": 5, "address": datagrams.HEADER["address"]})
PUT = data.StructLayout({"place": PLACE, "word": BITS})
MEMORY = wiring.Signature(
    {
        "put": Out(stream.Signature(PUT)),
        "get": Out(stream.Signature(PLACE)),
        "found": In(layouts.flow(BITS)),
        "settled": In(1),
    }
)
"""The words of the protocol's spaces.

Gets from one space are answered in order. While ``settled``, every put has been taken up.
"""


class Crc:
    """zlib's and Ethernet's CRC-32 of the bytes or words that were `valid` since `restart`.

    Each bit is the parity of a mask, which Verilator runs far faster than `amaranth.lib.crc`.
    """

    def __init__(self, m: Module, given: Value, *, valid: Value, restart: Value) -> None:
        ones, size = (1 << BITS) - 1, len(given) // 8
        state = Signal(BITS, reset_less=True)
        mixed = state ^ given
        # The step is linear, so its effect on each single bit describes it.
        effects = [zlib.crc32(bytes(size), ones ^ 1 << bit) ^ ones for bit in range(BITS)]
        masks = [sum((e >> bit & 1) << i for i, e in enumerate(effects)) for bit in range(BITS)]
        with m.If(restart):
            m.d.sync += state.eq(ones)
        with m.Elif(valid):
            m.d.sync += state.eq(Cat((mixed & Const(mask, BITS)).xor() for mask in masks))
        self.value = ~state
        self.matches = state == datagrams.RESIDUE ^ ones
