"""Every proof, with its parameters and its depths."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from cytopost.array.isa import LANE_COUNTS, STAGE_LATENCY, Geometry
from cytopost_hdl.array.lane import LATENCY as LANE_LATENCY
from cytopost_sim.proofs import (
    array,
    binary_runs,
    chain,
    lane,
    mac,
    outputs,
    packet_queue,
    runner,
    runs,
    skid,
    stage,
)
from cytopost_sim.proofs.harness import Harness
from cytopost_sim.proofs.runner import Mode, Verdict

LINE_BEATS = 4  # a first, a last and two between; two lengths of row that pause, and two that don't
REACH = STAGE_LATENCY + 12


@dataclass(frozen=True)
class Proof:
    """`induction` is its k, or None for a bounded proof. Every cover lies within `reach` cycles."""

    build: Callable[[Harness], None]
    induction: int | None
    reach: int

    def prove(self, folder: Path) -> Verdict:
        """For ever if it can be, else for `reach` cycles."""
        if self.induction is None:
            return self.search(folder)
        return runner.check(self.build, Mode.INDUCTION, self.induction, folder)

    def search(self, folder: Path) -> Verdict:
        """Look for a run of `reach` cycles that breaks a promise, with no use of the invariants."""
        return runner.check(self.build, Mode.BOUNDED, self.reach, folder)

    def cover(self, folder: Path) -> Verdict:
        """Look for the runs that show that the assumptions leave something to prove."""
        return runner.check(self.build, Mode.COVER, self.reach, folder)


def _of_stage(
    build: Callable[..., None], lanes: int, induction: int | None, **options: bool
) -> Proof:
    geometry = Geometry(1, lanes, LINE_BEATS * lanes)
    return Proof(partial(build, geometry=geometry, **options), induction, REACH)


_K = LANE_LATENCY + 1
PROOFS = {
    "skid": Proof(skid.queue, 2, 6),
    "outputs": Proof(outputs.hold, 2, 6),
    "lane": Proof(lane.arithmetic, _K + 1, _K + 5),
    **{f"runs-{lanes}": Proof(partial(runs.eastward, lanes=lanes), 3, 16) for lanes in LANE_COUNTS},
    "binary-runs": Proof(binary_runs.eastward, 5, 12),
    "mac": Proof(mac.framing, mac.GAP + 4, mac.GAP + 4),
    "packet-queue": Proof(packet_queue.sound_frames_only, None, 16),
    "stall": _of_stage(stage.stall, 2, 3),
    "progress": _of_stage(stage.progress, 1, stage.LONGEST_SILENCE + 2),
    **{f"order-{lanes}": _of_stage(stage.order, lanes, _K + 1) for lanes in (1, 2)},
    **{f"pixels-{lanes}": _of_stage(stage.pixels, lanes, _K) for lanes in (1, 2)},
    "pixels-shallow": _of_stage(stage.pixels, 1, _K, shallow=True),
    "pixels-elastic": _of_stage(stage.pixels, 1, 2 * _K, elastic=True),
    "routing": Proof(partial(chain.routing, geometry=Geometry(5, 4, 4)), 4, 6),
    "counter": _of_stage(array.counter, 2, 2),
    "whole": Proof(partial(array.whole, geometry=Geometry(1, 1, 3)), None, REACH),
}
