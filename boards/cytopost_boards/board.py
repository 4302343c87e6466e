"""What the flow must know of a board."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from amaranth.build import Platform
from amaranth.lib import wiring

from cytopost.array.isa import LANE_COUNTS, Geometry
from cytopost.array.machine import Design
from cytopost.array.protocol import MIN_BAUD
from cytopost.errors import UsageError
from cytopost_boards.family import MEGA, Family, Pll
from cytopost_hdl.core.store import BlockStore
from cytopost_hdl.link.ethernet import MIN_CORE_HZ
from cytopost_hdl.link.network import Addresses
from cytopost_hdl.link.uart import MIN_CYCLES_A_BIT

MAX_BAUD_ERROR = 0.01  # half of what the UART is tested with
HEARTBEAT_BITS = 22  # about a tenth of a second on the slowest board


@dataclass(frozen=True)
class Board:
    """A board, and the core that it gets unless told otherwise."""

    name: str
    platform: Callable[[], Platform]
    """From amaranth-boards. Its default clock, and its first UART or PHY, are used."""
    family: Family
    design: Design
    loader_name: str
    """What openFPGALoader calls the board."""
    max_baud: int
    """The rating of its FTDI bridge, which divides this to make any other rate."""
    max_store_pixels: int
    """What its memory would hold if the store had it all."""
    leds: tuple[int, ...]
    """The LEDs for: ready, running, greeted, line fault or traffic. It may end early."""
    seed: int = 1
    """With this one, place and route is known to meet timing."""
    make_store: Callable[[Design], wiring.Component] = BlockStore
    max_lanes: int = max(LANE_COUNTS)
    """What its store can feed."""
    held_high: tuple[tuple[str, str], ...] = ()
    """The resource and signal of each pin that must not float. It is pulled up, never driven."""
    addresses: Addresses | None = None
    """With these, the link is UDP over the platform's RGMII pins, and the core is a wide one."""

    @property
    def link(self) -> str:
        """The kind of device that reaches it."""
        return "udp" if self.addresses else "serial"

    def pll(self, most_hz: int | None = None) -> Pll:
        """The setting for the design's clock, or for the fastest one up to `most_hz`."""
        reference_hz = round(self.platform().default_clk_frequency)
        return self.family.pll(reference_hz, self.design.clock_hz if most_hz is None else most_hz)

    def varied(
        self,
        *,
        stages: int | None = None,
        lanes: int | None = None,
        max_width: int | None = None,
        store_pixels: int | None = None,
        clock_hz: int | None = None,
        baud: int | None = None,
        seed: int | None = None,
        binary_stages: int | None = None,
        addresses: Addresses | None = None,
    ) -> "Board":
        """The same board with another core. The clock is rounded down to one the PLL can make."""
        usual = self.design
        if self.addresses and (baud is not None or binary_stages == 0):
            raise UsageError(f"the {self.name} has no baud rate, and at least one binary stage")
        if not self.addresses and (binary_stages or addresses):
            raise UsageError(f"the {self.name} has no binary stages and no Ethernet")
        geometry = Geometry(
            _either(stages, usual.geometry.stages),
            _either(lanes, usual.geometry.lanes),
            _either(max_width, usual.geometry.max_width),
        )
        design = replace(
            usual,
            geometry=geometry,
            store_pixels=_either(store_pixels, usual.store_pixels),
            clock_hz=self.pll(clock_hz).hz,
            baud=_either(baud, usual.baud),
            binary_stages=_either(binary_stages, usual.binary_stages),
        )
        self._check(design)
        addresses = addresses or self.addresses
        return replace(self, design=design, seed=_either(seed, self.seed), addresses=addresses)

    def _check(self, design: Design) -> None:
        if design.geometry.lanes > self.max_lanes:
            raise UsageError(f"on the {self.name}, the lanes can be at most {self.max_lanes}")
        if design.store_pixels > self.max_store_pixels:
            raise UsageError(
                f"the {self.name} has memory for at most {self.max_store_pixels} pixels, "
                f"not {design.store_pixels}"
            )
        if not self.addresses:
            self._check_baud(design)
        elif design.clock_hz < MIN_CORE_HZ:
            raise UsageError(f"Ethernet needs a clock of {MIN_CORE_HZ / MEGA:g} MHz or more")

    def _check_baud(self, design: Design) -> None:
        if not MIN_BAUD <= design.baud <= self.max_baud:
            raise UsageError(
                f"the {self.name} takes {MIN_BAUD} to {self.max_baud} baud, not {design.baud}"
            )
        most = design.clock_hz // MIN_CYCLES_A_BIT
        if design.baud > most:
            raise UsageError(
                f"a bit must last {MIN_CYCLES_A_BIT} cycles, so a clock of "
                f"{design.clock_hz / MEGA:g} MHz allows {most} baud at most, not {design.baud}"
            )
        below, above = _bridge_rates(self.max_baud, design.baud)
        if min(design.baud - below, above - design.baud) > MAX_BAUD_ERROR * design.baud:
            raise UsageError(
                f"the {self.name}'s USB bridge cannot make {design.baud} baud; "
                f"the nearest rates are {round(below)} and {round(above)}"
            )


def _bridge_rates(most: int, baud: int) -> tuple[float, float]:
    """The rates on each side of this one. A bridge divides by 1, by 1.5, or by eighths from 2."""
    eighths = 8 * most / baud
    divisors = {8, 12, 16, max(math.floor(eighths), 16), max(math.ceil(eighths), 16)}
    slower, faster = (
        min(d for d in divisors if d >= eighths),
        max(d for d in divisors if d <= eighths),
    )
    return 8 * most / slower, 8 * most / faster


def _either(chosen: int | None, usual: int) -> int:
    return usual if chosen is None else chosen
