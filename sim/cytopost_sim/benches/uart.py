"""The serial port against cocotbext-uart. `runner` starts this inside the simulator.

`uart_top` makes one port for each pair of clock and baud in $CYTOPOST_RATES. Every
port has the same clock here, and the far end's baud is scaled to keep its ratio.
"""

import json
import logging
import os
import random
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, ReadOnly, RisingEdge, Timer
from cocotbext.uart import UartSink, UartSource  # type: ignore[import-untyped, unused-ignore]

RATES = json.loads(os.environ["CYTOPOST_RATES"])
PORTS = range(len(RATES))
CYCLE_NS = 1000  # long, since the far end rounds its bits to whole nanoseconds
ERRORS = (-0.02, 0.0, 0.02)
FRAME_BITS = 10
HARD_BYTES = bytes([0x00, 0x00, 0xFF, 0xFF, 0x55, 0xAA, 0x80, 0x01, 0x7F, 0xFE])
RANDOM_BYTES = 22
TIMEOUT_MS = 1000  # simulated


class Port:
    """One port's signals, and all that its receiver has given."""

    def __init__(self, dut: Any, index: int) -> None:
        self.dut, self._index = dut, index
        clock_hz, baud = RATES[index]
        self.bit_ns = CYCLE_NS * clock_hz / baud
        self.received, self.broken = b"", 0

    def __getitem__(self, name: str) -> Any:
        return getattr(self.dut, f"{name}_{self._index}")

    async def start(self) -> "Port":
        """Reset, and begin to listen."""
        Clock(self.dut.clk, CYCLE_NS, "ns", impl="gpi").start()
        self["rx"].value, self["send"].value, self.dut.rst.value = 1, 0, 1
        await ClockCycles(self.dut.clk, 8)
        self.dut.rst.value = 0
        cocotb.start_soon(self._collect())
        cocotb.start_soon(self._count_broken())
        await ClockCycles(self.dut.clk, 2)
        return self

    def far_end(self, kind: Any, pin: str, error: float = 0.0) -> Any:
        """A source or a sink whose baud is off by this share."""
        logging.getLogger(f"cocotb.{self[pin]._path}").setLevel(logging.WARNING)
        return kind(self[pin], baud=1e9 / self.bit_ns * (1 + error))

    async def hold(self, level: int, bits: float) -> None:
        """Drive the receiver's line by hand."""
        self["rx"].value = level
        await Timer(round(bits * self.bit_ns), "ns")

    async def send(self, message: bytes) -> None:
        """Offer each byte to the transmitter as soon as it has taken the one before."""
        for byte in message:
            await FallingEdge(self.dut.clk)
            self["send"].value, self["to_send"].value = 1, byte
            if not self["ready"].value:
                await RisingEdge(self["ready"])
            await RisingEdge(self.dut.clk)
        self["send"].value = 0

    async def _collect(self) -> None:
        while True:
            await RisingEdge(self["got"])
            await ReadOnly()
            self.received += bytes([int(self["byte"].value)])
            await RisingEdge(self.dut.clk)
            await ReadOnly()
            assert not self["got"].value, "a byte was given twice"

    async def _count_broken(self) -> None:
        while True:
            await RisingEdge(self["broken"])
            self.broken += 1


def _message() -> bytes:
    return HARD_BYTES + random.randbytes(RANDOM_BYTES)


def _levels(byte: int) -> list[int]:
    return [0, *(byte >> bit & 1 for bit in range(8)), 1]


@cocotb.test(timeout_time=TIMEOUT_MS, timeout_unit="ms")
@cocotb.parametrize(index=PORTS, error=ERRORS)
async def both_ways_back_to_back(dut: Any, index: int, error: float) -> None:
    port = await Port(dut, index).start()
    source, sink = port.far_end(UartSource, "rx", error), port.far_end(UartSink, "tx", error)
    inward, outward = _message(), _message()
    await Timer(random.randrange(1, CYCLE_NS), "ns")
    source.write_nowait(inward)
    await port.send(outward)
    await source.wait()
    await port.hold(1, 3 * FRAME_BITS)
    assert (port.received, port.broken) == (inward, 0)
    assert sink.read_nowait() == outward


@cocotb.test(timeout_time=TIMEOUT_MS, timeout_unit="ms")
@cocotb.parametrize(index=PORTS)
async def sends_at_the_full_rate(dut: Any, index: int) -> None:
    """Zeros fall only at their start bits, and the far end does not look at stop bits."""
    port, count = await Port(dut, index).start(), 20
    cocotb.start_soon(port.send(bytes(count + 1)))
    starts = []
    for _ in range(count + 1):
        await FallingEdge(port["tx"])
        starts.append(cocotb.simtime.get_sim_time("ns"))
        await RisingEdge(port["tx"])
        low = cocotb.simtime.get_sim_time("ns") - starts[-1]
        assert abs(low - (FRAME_BITS - 1) * port.bit_ns) <= CYCLE_NS + low / 1000
    expected = count * FRAME_BITS * port.bit_ns
    assert abs(starts[-1] - starts[0] - expected) <= CYCLE_NS + expected / 1000


@cocotb.test(timeout_time=TIMEOUT_MS, timeout_unit="ms")
@cocotb.parametrize(index=PORTS)
async def samples_near_the_middle(dut: Any, index: int) -> None:
    """Each data bit is right only from 0.3 to 0.7 of its time."""
    port, message = await Port(dut, index).start(), _message()
    for byte in message:
        await port.hold(0, 1)
        for level in _levels(byte)[1:-1]:
            await port.hold(1 - level, 0.3)
            await port.hold(level, 0.4)
            await port.hold(1 - level, 0.3)
        await port.hold(1, 1 + random.random())
    assert (port.received, port.broken) == (message, 0)


@cocotb.test(timeout_time=TIMEOUT_MS, timeout_unit="ms")
@cocotb.parametrize(index=PORTS)
async def spikes_change_nothing(dut: Any, index: int) -> None:
    port, message = await Port(dut, index).start(), _message()
    spike = CYCLE_NS / port.bit_ns
    await port.hold(0, 0.3)
    await port.hold(1, 2 * FRAME_BITS)
    for byte in message:
        for level in _levels(byte):
            before = random.uniform(0.35, 0.65) - spike / 2
            await port.hold(level, before)
            await port.hold(1 - level, spike)
            await port.hold(level, 1 - before - spike)
    await port.hold(1, 1)
    assert (port.received, port.broken) == (message, 0)


@cocotb.test(timeout_time=TIMEOUT_MS, timeout_unit="ms")
@cocotb.parametrize(index=PORTS)
async def a_missing_stop_bit_drops_one_byte(dut: Any, index: int) -> None:
    """A break, however long, counts once."""
    port = await Port(dut, index).start()
    no_stop_bit, long_break = [*_levels(0xA5)[:-1], 0], [0] * 4 * FRAME_BITS
    for level in (*no_stop_bit, 1, *_levels(0x3C), *long_break, 1, *_levels(0xC3), 1):
        await port.hold(level, 1)
    assert (port.received, port.broken) == (b"\x3c\xc3", 2)
