"""report.json, from what nextpnr measured."""

import re
from typing import Any

from cytopost.errors import DeviceError
from cytopost_boards.board import Board
from cytopost_boards.family import MEGA

FORMAT = 1
DIGITS = 2
CLOCK_TOLERANCE = 0.005  # nextpnr rounds periods and the PLL's rates
_USE = re.compile(r"^Info:\s+(\w+):\s+(\d+)/\s*(\d+)\s+\d+%$", re.MULTILINE)


def measured(board: Board, timing: dict[str, Any]) -> dict[str, Any]:
    """The keys of the report that come from nextpnr's own."""
    clock, rates = _clock(board, timing)
    return {
        "clock_mhz": round(rates["constraint"], DIGITS),
        "fmax_mhz": round(rates["achieved"], DIGITS),
        "resources": {
            name: {key: timing["utilization"][cell][key] for key in ("used", "available")}
            for name, cell in board.family.resources.items()
        },
        "critical_path": _critical_path(timing, clock),
    }


def meets_timing(board: Board, timing: dict[str, Any]) -> bool:
    """Judged before rounding, and by the PLL's true rate too."""
    _, rates = _clock(board, timing)
    return bool(rates["achieved"] >= max(rates["constraint"], board.design.clock_hz / MEGA))


def described(board: Board) -> dict[str, Any]:
    """The keys of the report that say what was built."""
    design = board.design
    return {
        "board": board.name,
        "stages": design.geometry.stages,
        "lanes": design.geometry.lanes,
        "max_width": design.geometry.max_width,
        "store_pixels": design.store_pixels,
        "program_words": design.program_words,
        "baud": design.baud,
        "seed": board.seed,
    }


def shortages(log: str) -> list[str]:
    """Each kind of cell of which nextpnr's log counts more than the chip has."""
    return [
        f"{used} {cell} of {available}"
        for cell, used, available in _USE.findall(log)
        if int(used) > int(available)
    ]


def _clock(board: Board, timing: dict[str, Any]) -> tuple[str, dict[str, float]]:
    """nextpnr works the clock's rate out from the PLL's dividers, which checks them."""
    wanted, haste = board.design.clock_hz / MEGA, board.family.haste
    match list(timing["fmax"].items()):
        case [(clock, rates)] if abs(rates["constraint"] / haste / wanted - 1) <= CLOCK_TOLERANCE:
            return clock, {**rates, "constraint": rates["constraint"] / haste}
    raise DeviceError(f"nextpnr should have timed one clock of {wanted:g} MHz: {timing['fmax']}")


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
