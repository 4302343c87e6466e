"""From a board to its bitstream and report."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cytopost.errors import DeviceError
from cytopost_boards import report, sources, tools
from cytopost_boards.board import Board

REPORT_FILE = "report.json"
WORK_FOLDER = "work"


def build(board: Board, out: Path, say: tools.Say) -> dict[str, Any]:
    """The report. The folder holds it and the bitstream only if this build met timing."""
    work, bitstream = out / WORK_FOLDER, out / f"{board.name}{board.family.suffix}"
    packed, timing_file = work / f"{sources.TOP}{board.family.suffix}", work / sources.TIMING_FILE
    say("1/4 writing the design")
    commands = synthesise, place_and_route, pack = sources.write(board, work)
    versions = {tool: tools.version(tool) for tool, *_ in commands}
    for stale in (out / REPORT_FILE, bitstream, packed, timing_file):
        stale.unlink(missing_ok=True)

    say("2/4 synthesising")
    tools.run(synthesise, work, say)
    if board.family.arrange:
        board.family.arrange(work / sources.NETLIST_FILE, board.platform().device)
    say("3/4 placing and routing")
    _place_and_route(board, place_and_route, work, say)
    timing = json.loads(timing_file.read_text())
    figures = report.measured(board, timing)
    if not report.meets_timing(board, timing):
        link = figures.get("link_fmax_mhz")
        raise DeviceError(
            f"timing is missed: the core reaches {figures['fmax_mhz']} MHz, and its clock is "
            f"{figures['clock_mhz']} MHz. {f'Ethernet reaches {link} of 125 MHz. ' if link else ''}"
            "Try another --seed, a lower --clock or fewer --stages. "
            f"The critical path is in {tools.log_of(place_and_route[0], work)}"
        )

    say("4/4 packing the bitstream")
    tools.run(pack, work, say)
    contents = {"format": report.FORMAT, "bitstream": bitstream.name, **report.described(board)}
    contents |= {**figures, "tools": versions}
    (work / REPORT_FILE).write_text(json.dumps(contents, indent=2) + "\n")
    packed.replace(bitstream)
    (work / REPORT_FILE).replace(out / REPORT_FILE)
    return contents


def _place_and_route(board: Board, command: Sequence[str], work: Path, say: tools.Say) -> None:
    try:
        tools.run(command, work, say)
    except DeviceError:
        log = tools.log_of(command[0], work).read_text(errors="replace")
        if shortages := report.shortages(log):
            raise DeviceError(
                f"this core does not fit the {board.name}: it needs {' and '.join(shortages)}. "
                "Try fewer --stages or --lanes, or a smaller --max-width or --store"
            ) from None
        raise
