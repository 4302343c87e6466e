"""The far side of the RGMII pins, by cocotbext-eth."""

import logging
from typing import Any

from cocotb.clock import Clock
from cocotb.triggers import Timer
from cocotbext.eth import GmiiFrame, RgmiiSink, RgmiiSource  # type: ignore[import-untyped]

LINE_PS, CORE_PS = 8000, 9090  # 125 MHz, and 110
CLOCK_DELAY_PS = 2000
BYTE_NS = 8


class Phy:
    """Sends and receives whole frames, and checks the framing of each that it receives."""

    def __init__(self, dut: Any) -> None:
        self._dut = dut
        self.source = RgmiiSource(dut.rx_data, dut.rx_ctrl, dut.rx_clk)
        self._sink = RgmiiSink(dut.tx_data, dut.tx_ctrl, dut.tx_clk)
        self._last_end = -(10**9)
        for end in (self.source, self._sink):
            end.log.setLevel(logging.WARNING)

    async def start(self) -> None:
        """Start the clocks, and reset the design."""
        dut = self._dut
        Clock(dut.clock, CORE_PS, "ps", impl="gpi").start()
        Clock(dut.rx_clk, LINE_PS, "ps", impl="gpi").start()
        await Timer(CLOCK_DELAY_PS, "ps")
        Clock(dut.late_clock, LINE_PS, "ps", impl="gpi").start()
        await self.reset()

    async def reset(self) -> None:
        """Press the reset button, and forget whatever was half sent."""
        self._dut.restart.value = 1
        await Timer(200, "ns")
        self._dut.restart.value = 0
        await Timer(200, "ns")
        self._sink.clear()

    def send(self, frame: bytes) -> None:
        """Queue a frame, without its check. Frames follow each other at the line's full rate."""
        self.source.send_nowait(GmiiFrame.from_payload(frame))

    def received(self) -> list[bytes]:
        """The frames that have come since the last call, without their checks."""
        frames = []
        while not self._sink.empty():
            frame = self._sink.recv_nowait()
            assert frame.get_preamble() == b"\x55" * 7 + b"\xd5"
            assert frame.check_fcs() and not any(frame.error or ())
            assert 60 <= len(frame.get_payload()) <= 1514
            assert frame.sim_time_start - self._last_end >= 12 * LINE_PS
            self._last_end = frame.sim_time_end
            frames.append(bytes(frame.get_payload()))
        return frames

    async def settle(self, byte_times: int = 400) -> list[bytes]:
        """The frames that come until all has been sent and the line has been still so long."""
        frames: list[bytes] = []
        await self.source.wait()
        while True:
            await Timer(byte_times * BYTE_NS, "ns")
            if not (more := self.received()) and not self._dut.tx_ctrl.value:
                return frames
            frames += more
