"""What differs between families of FPGA."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from amaranth import Module, Signal
from amaranth.lib import io

from cytopost.errors import UsageError

MEGA = 1_000_000


class Pll(NamedTuple):
    """One setting of a PLL, which gives ``reference_hz / divide * multiply / output`` hertz."""

    reference_hz: int
    divide: int
    multiply: int
    output: int

    @property
    def compared_hz(self) -> float:
        """At the phase detector."""
        return self.reference_hz / self.divide

    @property
    def oscillator_hz(self) -> float:
        """Before the output's divider."""
        return self.compared_hz * self.multiply

    @property
    def hz(self) -> int:
        """At the output."""
        return round(self.oscillator_hz / self.output)


@dataclass(frozen=True)
class Family:
    """A family's PLL, and how the tools are run for it."""

    plls: Callable[[int], Iterator[Pll]]
    """Every setting that the data sheet allows with this reference."""
    add_pll: Callable[[Module, Pll, io.PortLike, Signal, Signal], None]
    """Takes the setting, the oscillator's pin, and the clock and lock signals to drive."""
    suffix: str
    synthesis: str
    """Yosys's synthesis command, without a top module."""
    placement: str
    """Options of nextpnr."""
    shallow: bool
    """Use the smaller and slower kind of `stage.Stage`."""
    flat: bool
    """Synthesise all as one, which is slower but saves cells; or else stages and banks apart."""
    resources: Mapping[str, str]
    """For each resource of the report, nextpnr's name."""
    haste: float = 1
    """nextpnr is told that the oscillator is this much faster than it is."""
    arrange: Callable[[Path, str], None] | None = None
    """Takes the netlist's file and the device's name, and fixes the places of some cells."""

    def pll(self, reference_hz: int, most_hz: int) -> Pll:
        """The setting for the fastest clock that is no faster than asked."""
        # Of equals, the one that compares phases most often has the least jitter.
        settings = {pll.hz: pll for pll in sorted(self.plls(reference_hz), reverse=True)}
        slowest, fastest = min(settings), max(settings)
        if not slowest <= most_hz <= fastest:
            raise UsageError(
                f"this board's clock must be from {slowest / MEGA:g} to {fastest / MEGA:g} MHz, "
                f"not {most_hz / MEGA:g}"
            )
        return settings[max(hz for hz in settings if hz <= most_hz)]
