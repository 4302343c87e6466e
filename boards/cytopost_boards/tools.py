"""Runs the YoWASP builds of the open tools, and shows how far they have come."""

import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from cytopost.errors import DeviceError
from cytopost.support import extras

Say = Callable[[str], None]
POLL_SECONDS = 1
MAX_SILENT_SECONDS = 60
LOG_TAIL_LINES = 10
# What a tool's output holds when it begins each phase.
PHASES = {
    "Preparing to run": "compiling the tool, once on this machine",
    "Executing RTLIL frontend": "optimising",
    "Executing ABC9 pass": "mapping logic",
    "Packing constants": "packing",
    "Running Static placer": "placing",
    "Creating initial analytic placement": "placing",
    "Running simulated annealing placer": "refining the placement",
    "Routing..": "routing",
    "Running router2": "routing",
}
_PHASE = re.compile("|".join(map(re.escape, PHASES)))
MAX_ROUTING_ROUNDS = 300  # router2 would try for hours to meet a clock that is out of reach
_ROUTING_ROUND = re.compile(r"iter=(\d+) wires=")


def find(tool: str) -> EntryPoint:
    """Where pip put a tool, whatever PATH holds."""
    for found in entry_points(group="console_scripts", name=f"yowasp-{tool}"):
        return found
    raise extras.missing("build", tool, "fpga")


def version(tool: str) -> str:
    """Of the package that holds a tool."""
    package = find(tool).dist
    return package.version if package else ""


def log_of(tool: str, folder: Path) -> Path:
    """Where `run` keeps a tool's output."""
    return folder / f"{tool}.log"


def run(command: Sequence[str], folder: Path, say: Say) -> None:
    """Run a tool in a folder. Give it relative paths: it cannot see the temporary folder's."""
    tool, *arguments = command
    found, log = find(tool), log_of(tool, folder)
    start = [sys.executable, "-P", "-c", f"from {found.module} import {found.attr} as f; f()"]
    with log.open("wb") as output:
        process = subprocess.Popen(
            [*start, *arguments], cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        follow(process, log, say)
    finally:
        process.kill()
        process.wait()
    if process.returncode:
        lines = log.read_text(errors="replace").splitlines()
        shown = [line for line in lines if line.startswith("ERROR")] or lines
        tail = "\n".join(shown[-LOG_TAIL_LINES:])
        raise DeviceError(f"{tool} failed with status {process.returncode}; see {log}\n{tail}")


def follow(process: subprocess.Popen[bytes], log: Path, say: Say) -> None:
    """Until the process ends, tell each phase that its log shows."""
    phase, spoke = "working", time.monotonic()
    with log.open(errors="replace") as output:
        while True:
            try:
                process.wait(POLL_SECONDS)
                return
            except subprocess.TimeoutExpired:
                pass
            news = output.read()
            if any(int(done) > MAX_ROUTING_ROUNDS for done in _ROUTING_ROUND.findall(news)):
                raise DeviceError(
                    f"timing is missed, or the wires do not fit, after {MAX_ROUTING_ROUNDS} rounds "
                    f"of routing. Try another --seed, a lower --clock or fewer --stages; see {log}"
                )
            for marker in _PHASE.findall(news):
                if PHASES[marker] != phase:
                    phase, spoke = PHASES[marker], time.monotonic()
                    say(f"  {phase}")
            if time.monotonic() - spoke >= MAX_SILENT_SECONDS:
                spoke = time.monotonic()
                say(f"  still {phase}")
