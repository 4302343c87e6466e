"""report.json, from what nextpnr measured."""

import re
from typing import Any

from cytopost.errors import DeviceError
from cytopost_boards.board import Board
from cytopost_boards.family import MEGA
from cytopost_hdl.link import ethernet

FORMAT = 1
DIGITS = 2
CLOCK_TOLERANCE = 0.005  # nextpnr rounds periods and the PLL's rates
_USE = re.compile(r"^Info:\s+(\w+):\s+(\d+)/\s*(\d+)\s+\d+%$", re.MULTILINE)


def measured(board: Board, timing: dict[str, Any]) -> dict[str, Any]:
    """The keys of the report that come from nextpnr's own."""
    (clock, rates), *others = _clocks(board, timing)
    link = {"link_fmax_mhz": round(others[0][1]["achieved"], DIGITS)} if others else {}
    return {
        "clock_mhz": round(rates["constraint"], DIGITS),
        "fmax_mhz": round(rates["achieved"], DIGITS),
        **link,
        "resources": {
            name: {key: timing["utilization"][cell][key] for key in ("used", "available")}
            for name, cell in board.family.resources.items()
        },
        "critical_path": _critical_path(timing, clock),
    }


def meets_timing(board: Board, timing: dict[str, Any]) -> bool:
    """Judged before rounding, and by the PLL's true rate too."""
    clocks = zip(_clocks(board, timing), _rates(board), strict=True)
    return all(rates["achieved"] >= max(rates["constraint"], mhz) for (_, rates), mhz in clocks)


def described(board: Board) -> dict[str, Any]:
    """The keys of the report that say what was built."""
    design, addresses = board.design, board.addresses
    where = {}
    if addresses:
        where = {"ip": str(addresses.ip), "mac": addresses.mac.hex(":"), "port": addresses.port}
    return {
        "board": board.name,
        "stages": design.geometry.stages,
        "lanes": design.geometry.lanes,
        "binary_stages": design.binary_stages,
        "binary_lanes": design.binary_lanes,
        "max_width": design.geometry.max_width,
        "store_pixels": design.store_pixels,
        "program_words": design.program_words,
        "link": board.link,
        "baud": design.baud,
        **where,
        "seed": board.seed,
    }


def shortages(log: str) -> list[str]:
    """Each kind of cell of which nextpnr's log counts more than the chip has."""
    return [
        f"{used} {cell} of {available}"
        for cell, used, available in _USE.findall(log)
        if int(used) > int(available)
    ]


def _rates(board: Board) -> list[float]:
    """In megahertz: the core's clock, and then Ethernet's if there is one."""
    return [hz / MEGA for hz in (board.design.clock_hz, *[ethernet.CLOCK_HZ] * board.design.wide)]


def _clocks(board: Board, timing: dict[str, Any]) -> list[tuple[str, dict[str, float]]]:
    """In the order of `_rates`. nextpnr works the core's out from the PLL, which checks that."""
    wanted, haste = _rates(board), board.family.haste
    clocks = [
        (clock, {**rates, "constraint": rates["constraint"] / haste})
        for clock, rates in timing["fmax"].items()
    ]
    clocks.sort(
        key=lambda clock: (abs(clock[1]["constraint"] - wanted[0]) > 0.5, "eth" in clock[0])
    )
    if len(clocks) != len(wanted) or any(
        abs(rates["constraint"] / mhz - 1) > CLOCK_TOLERANCE
        for (_, rates), mhz in zip(clocks, wanted, strict=True)
    ):
        expected = " and ".join(f"one clock of {mhz:g} MHz" for mhz in wanted)
        raise DeviceError(f"nextpnr should have timed {expected}: {timing['fmax']}")
    return clocks


def _critical_path(timing: dict[str, Any], clock: str) -> dict[str, Any]:
    edge = f"posedge {clock}"
    steps = next(p["path"] for p in timing["critical_paths"] if p["from"] == p["to"] == edge)
    routing = sum(step["delay"] for step in steps if step["type"] == "routing")
    return {
        "from": steps[0]["to"]["cell"],
        "to": steps[-1]["to"]["cell"],
        "logic_ns": round(sum(step["delay"] for step in steps) - routing, DIGITS),
        "routing_ns": round(routing, DIGITS),
    }
