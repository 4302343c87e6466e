"""Drives the array's ports from a bench, in whole frames."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from cocotb.triggers import Timer

from cytopost.array.isa import Geometry, Setup
from cytopost.array.program import Frame, Outcome
from cytopost_hdl.common import layouts

PATIENCE = 100  # times the cycles that the frames would take with no pause


class ArrayPorts:
    """Owns the clock, so that every transfer is sampled just before its edge."""

    def __init__(self, dut: Any, geometry: Geometry, rng: np.random.Generator) -> None:
        self.dut, self.geometry, self.rng = dut, geometry, rng
        self.cycles = 0
        self._in = layouts.beat(geometry.lanes)
        self._out = layouts.counted_beat(geometry.lanes)

    async def _settle(self) -> None:
        self.dut.clk.value = 0
        await Timer(1, "step")

    async def _edge(self) -> None:
        self.dut.clk.value = 1
        await Timer(1, "step")
        self.cycles += 1

    async def _tick(self) -> None:
        await self._settle()
        await self._edge()

    async def reset(self) -> None:
        """One cycle of reset, with every stream idle."""
        dut = self.dut
        dut.i__valid.value = dut.o__ready.value = dut.program__valid.value = 0
        dut.rst.value = 1
        await self._tick()
        dut.rst.value = 0

    async def program(self, setup: Setup) -> None:
        """Write the registers."""
        self.dut.program__valid.value = 1
        for address, value in setup.writes(self.geometry.stages):
            write = layouts.WRITE.const({"address": address, "value": value})
            self.dut.program__payload.value = write.as_bits()
            await self._tick()
        self.dut.program__valid.value = 0

    async def abandon(self, frame: Frame, cycles: int) -> None:
        """Leave part of a frame inside the array."""
        self.dut.i__valid.value = 1
        for beat in list(self._beats(frame, 0))[:cycles]:
            self.dut.i__payload.value = beat
            await self._tick()

    async def exchange(
        self, frames: Sequence[Frame], idle: float, stall: float, indent: int = 0
    ) -> list[Outcome]:
        """Send frames back to back, each row starting in lane `indent`, and collect the results.

        Checks on the way that a stalled output holds still, and that the framing is unchanged.
        """
        dut = self.dut
        sent = [beat for frame in frames for beat in self._beats(frame, indent)]
        waiting, received = deque(sent), list[int]()
        offering, held = False, None
        unhurried = sum(self.geometry.cycles(*frame.shape) for frame in frames)
        deadline = self.cycles + PATIENCE * unhurried
        while len(received) < len(sent):
            assert self.cycles < deadline, f"only {len(received)} of {len(sent)} beats came out"
            offering = bool(waiting) and (offering or self.rng.random() >= idle)
            ready = self.rng.random() >= stall
            dut.i__valid.value, dut.o__ready.value = offering, ready
            dut.i__payload.value = waiting[0] if offering else self._noise(self._in.size)
            await self._settle()
            if offering and dut.i__ready.value:
                waiting.popleft()
                offering = False
            shown = int(dut.o__payload.value) if dut.o__valid.value else None
            assert held in (None, shown), "the output changed while it was stalled"
            held = None if ready else shown
            if ready and shown is not None:
                received.append(shown)
            await self._edge()
        dut.i__valid.value = 0
        return list(self._outcomes(sent, received))

    async def expect_silence(self) -> None:
        """Nothing is left over."""
        self.dut.o__ready.value = 1
        for _ in range(self.geometry.cycles(1, self.geometry.max_width)):
            await self._tick()
            assert not self.dut.o__valid.value, "a beat came out that was never sent"

    def _noise(self, bits: int) -> int:
        return int.from_bytes(self.rng.bytes(-(-bits // 8))) % (1 << bits)

    def _beats(self, frame: Frame, indent: int) -> Iterator[int]:
        lanes, (height, width) = self.geometry.lanes, frame.shape
        end = self.geometry.beats(indent + width) * lanes
        padded = self.rng.integers(1 << 16, size=(height, end))  # unused lanes hold rubbish
        padded[:, indent : indent + width] = frame
        for y in range(height):
            for x in range(0, end, lanes):
                framing = {
                    "keep": sum((indent <= x + i < indent + width) << i for i in range(lanes)),
                    "row_end": x + lanes == end,
                    "frame_end": x + lanes == end and y + 1 == height,
                }
                pixels = padded[y, x : x + lanes].tolist()
                yield self._in.const({"lanes": pixels, "framing": framing}).as_bits()

    def _outcomes(self, sent: list[int], received: list[int]) -> Iterator[Outcome]:
        rows: list[list[int]] = [[]]
        for bits_in, bits_out in zip(sent, received, strict=True):
            out = self._out.from_bits(bits_out)
            framing, expected = out.beat.framing, self._in.from_bits(bits_in).framing
            for name in ("keep", "row_end", "frame_end"):
                assert framing[name] == expected[name], f"{name} was changed"
            rows[-1] += [pixel for i, pixel in enumerate(out.beat.lanes) if framing.keep >> i & 1]
            if framing.frame_end:
                yield Outcome(np.array(rows, np.uint16), out["count"], bool(out.changed))
                rows = []
            if framing.row_end:
                rows.append([])
