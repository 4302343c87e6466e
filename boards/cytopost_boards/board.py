"""What the flow must know of a board."""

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
from cytopost_hdl.link.uart import MIN_CYCLES_A_BIT

HEARTBEAT_BITS = 22  # about a tenth of a second on the slowest board


@dataclass(frozen=True)
class Board:
    """A board, and the core that it gets unless told otherwise."""

    name: str
    platform: Callable[[], Platform]
    """From amaranth-boards. Its default clock and its first UART are used."""
    family: Family
    design: Design
    loader_name: str
    """What openFPGALoader calls the board."""
    max_baud: int
    """The rating of its USB bridge."""
    max_store_pixels: int
    """What its memory would hold if the store had it all."""
    leds: tuple[int, ...]
    """The numbers of the LEDs for: ready, running, greeted, line fault. It may end early."""
    seed: int = 1
    """With this one, place and route is known to meet timing."""
    make_store: Callable[[Design], wiring.Component] = BlockStore
    max_lanes: int = max(LANE_COUNTS)
    """What its store can feed."""
    held_high: tuple[tuple[str, str], ...] = ()
    """The resource and signal of each pin that must not float."""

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
    ) -> "Board":
        """The same board with another core. The clock is rounded down to one the PLL can make."""
        usual = self.design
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
        )
        self._check(design)
        return replace(self, design=design, seed=_either(seed, self.seed))

    def _check(self, design: Design) -> None:
        if design.geometry.lanes > self.max_lanes:
            raise UsageError(f"on the {self.name}, the lanes can be at most {self.max_lanes}")
        if design.store_pixels > self.max_store_pixels:
            raise UsageError(
                f"the {self.name} has memory for at most {self.max_store_pixels} pixels, "
                f"not {design.store_pixels}"
            )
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


def _either(chosen: int | None, usual: int) -> int:
    return usual if chosen is None else chosen
