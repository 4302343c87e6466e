"""The design under the serial port's bench."""

import json
from collections.abc import Sequence
from pathlib import Path

from amaranth import Module, Signal
from amaranth.back import verilog

from cytopost_hdl.link.uart import Receiver, Transmitter
from cytopost_sim.benches import runner

TOP = "ports"


def to_verilog(rates: Sequence[tuple[int, int]]) -> str:
    """One serial port for each pair of clock and baud, so that one build serves them all."""
    m, ports = Module(), []
    for index, rate in enumerate(rates):
        receiver, transmitter = Receiver(*rate), Transmitter(*rate)
        m.submodules += [receiver, transmitter]
        signals: dict[str, Signal] = {
            "rx": receiver.line,
            "got": receiver.o.valid,
            "byte": receiver.o.payload,
            "broken": receiver.broken,
            "tx": transmitter.line,
            "send": transmitter.i.valid,
            "to_send": transmitter.i.payload,
            "ready": transmitter.i.ready,
        }
        ports += [(f"{name}_{index}", signal, None) for name, signal in signals.items()]
    text: str = verilog.convert(m, name=TOP, ports=ports, emit_src=False)
    return text


def run_bench(rates: Sequence[tuple[int, int]], folder: Path, seed: int) -> tuple[int, int]:
    """The number of tests run, and how many of them failed."""
    settings = {"CYTOPOST_RATES": json.dumps(rates)}
    bench = "cytopost_sim.benches.uart"
    return runner.run(to_verilog(rates), TOP, bench, folder, seed=seed, environment=settings)
