"""Joins the simulated pins to a tap device, while commands use Linux's own stack to reach them.

It changes the network's settings, so it must run inside a network namespace of its own.
"""

import contextlib
import fcntl
import json
import os
import socket
import struct
import subprocess
from typing import Any

import cocotb
from cocotb.triggers import Timer

from cytopost_sim.benches.ethernet_top import ADDRESSES
from cytopost_sim.benches.phy import BYTE_NS, Phy

NAME = "cytopost0"
_TUNSETIFF, _TAP_WITHOUT_HEADERS = 0x400454CA, 0x1002
_LONGEST_FRAME = 1514


@cocotb.test()
async def each_command_succeeds(dut: Any) -> None:
    assert [name for _, name in socket.if_nameindex() if name.startswith(("en", "eth", "wl"))] == []
    tap = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH", NAME.encode(), _TAP_WITHOUT_HEADERS))
    subprocess.run(["ip", "address", "add", f"{ADDRESSES.ip - 1}/24", "dev", NAME], check=True)
    subprocess.run(["ip", "link", "set", NAME, "up"], check=True)
    phy = Phy(dut)
    await phy.start()
    for command in json.loads(os.environ["CYTOPOST_SETTINGS"])["commands"]:
        with subprocess.Popen(command) as process:
            while process.poll() is None:
                with contextlib.suppress(BlockingIOError):
                    while True:
                        phy.send(os.read(tap, _LONGEST_FRAME))
                await Timer(50 * BYTE_NS, "ns")
                for frame in phy.received():
                    os.write(tap, frame)
        assert process.returncode == 0, command
