"""The size and clock of the exported core, placed and routed alone on an ECP5 45F.

    python benchmarks/exported_core.py [OPTIONS OF cytopost export]

The core is built out of context, with no pins, so paths to and from its ports are not timed.
"""

import json
import sys
import tempfile
from pathlib import Path

from cytopost.cli.main import main as cytopost
from cytopost_boards import tools
from cytopost_boards.ecp5 import ECP5

TOP = "cytopost_axi"
SYNTHESIS = f"read_verilog {TOP}.v; {ECP5.synthesis} -noiopad -top {TOP} -json netlist.json"
PLACEMENT = (
    "--45k --package CABGA381 --speed 6 --out-of-context --freq 100 --timing-allow-fail --seed 1 "
    "--json netlist.json --report timing.json"
)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if status := cytopost(["export", *sys.argv[1:], "--name", TOP, "--out", folder]):
            sys.exit(status)
        tools.run(["yosys", "-p", SYNTHESIS], Path(folder), print)
        tools.run(["nextpnr-ecp5", *PLACEMENT.split()], Path(folder), print)
        timing = json.loads(Path(folder, "timing.json").read_text())
    for name, cell in ECP5.resources.items():
        print("{}: {used:,} of {available:,}".format(name, **timing["utilization"][cell]))
    for clock, rates in timing["fmax"].items():
        print(f"{clock}: {rates['achieved']:.1f} MHz")


if __name__ == "__main__":
    main()
