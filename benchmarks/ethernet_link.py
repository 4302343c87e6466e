"""Cytopost's Ethernet link beside LiteEth's UDP core, each placed and routed alone.

    python benchmarks/ethernet_link.py

Both answer ARP and ping, and have one UDP port of 32 bits. The chip is the ECPIX-5's. LiteEth's
core holds its RGMII pins' registers, and ours does not; ours holds a whole frame each way.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from amaranth.back import verilog

from cytopost_boards import tools
from cytopost_boards.ecp5 import ECP5
from cytopost_hdl.link.ethernet import Ethernet
from cytopost_hdl.link.network import DEFAULT_IP, Addresses

TOP = "link"
PLACEMENT = (
    "--um5g-85k --package CABGA554 --speed 8 --freq 125 --timing-allow-fail "
    "--lpf pins.lpf --lpf-allow-unconstrained --json netlist.json --report timing.json"
)
SEEDS = 1, 2, 3
LITEETH = {
    "phy": "LiteEthECP5PHYRGMII",
    "vendor": "lattice",
    "toolchain": "trellis",
    "device": "LFE5UM5G-85F-8BG554I",
    "clk_freq": 125_000_000,
    "core": "udp",
    "mac_address": 0x020000000001,
    "ip_address": str(DEFAULT_IP),
    "data_width": 32,
    # Registered clock crossings, which spare LiteEth a long path from its queues.
    "tx_cdc_buffered": True,
    "rx_cdc_buffered": True,
    "udp_ports": {"udp": {"mode": "raw", "data_width": 32}},
}
RGMII_PINS = {
    "clocks_tx": "A12",
    "clocks_rx": "E11",
    "tx_ctl": "C9",
    "rx_ctl": "A11",
    **{f"tx_data[{bit}]": pin for bit, pin in enumerate(("D8", "C8", "B8", "A8"))},
    **{f"rx_data[{bit}]": pin for bit, pin in enumerate(("B11", "A10", "B10", "A9"))},
}


def write_ours(folder: Path) -> None:
    (folder / f"{TOP}.v").write_text(verilog.convert(Ethernet(Addresses()), name=TOP))
    (folder / "pins.lpf").touch()


def write_liteeth(folder: Path) -> None:
    (folder / "core.yml").write_text(json.dumps(LITEETH))
    generate = "-m", "liteeth.gen", "core.yml", "--name", TOP, "--gateware-dir", str(folder)
    subprocess.run([sys.executable, *generate], cwd=folder, check=True, capture_output=True)
    sites = (f'LOCATE COMP "rgmii_{name}" SITE "{pin}";\n' for name, pin in RGMII_PINS.items())
    (folder / "pins.lpf").write_text("".join(sites))


def report(name: str, folder: Path) -> None:
    """Print a row for each seed."""
    script = f"read_verilog {TOP}.v; {ECP5.synthesis} -top {TOP} -json netlist.json"
    tools.run(["yosys", "-p", script], folder, lambda _: None)
    for seed in SEEDS:
        tools.run(["nextpnr-ecp5", *PLACEMENT.split(), f"--seed={seed}"], folder, lambda _: None)
        timing = json.loads((folder / "timing.json").read_text())
        used = (f"{timing['utilization'][cell]['used']:,}" for cell in ECP5.resources.values())
        clocks = (
            f"{clock.removeprefix('$glbnet$').partition('$')[0]} {rates['achieved']:.0f}"
            for clock, rates in timing["fmax"].items()
        )
        print(f"| {name} | {seed} | {' | '.join(used)} | {', '.join(clocks)} |", flush=True)


def main() -> None:
    print("| Link | Seed | Logic | Flip-flops | Block RAM | Fmax, MHz |\n" + "|---" * 6 + "|")
    for name, write in ("Cytopost", write_ours), ("LiteEth", write_liteeth):
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder))
            report(name, Path(folder))


if __name__ == "__main__":
    main()
