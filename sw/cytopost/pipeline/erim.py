"""Method ``erim``: Gillies' locator, splitters and matcher, Kanungo's tree and Shi's mending."""

from collections.abc import Callable, Collection
from typing import ClassVar

from cytopost.digits.cavity import CavityClassifier
from cytopost.digits.jury import Jury
from cytopost.digits.kanungo import KanungoTree
from cytopost.errors import UsageError
from cytopost.locate.matched import Location, locate_zip
from cytopost.pipeline.method import Method
from cytopost.records import Box, Classifier, Lattice, Preprocessed, Splitter, Zone
from cytopost.split.bar import BarSplitter
from cytopost.split.control import Control, Sought
from cytopost.split.cusp import CuspSplitter
from cytopost.split.ray import RaySplitter
from cytopost.split.underline import UnderlineSplitter
from cytopost.split.weak_touch import WeakTouchSplitter

SPLITTERS: dict[str, Callable[[], Splitter]] = {
    "weak-touch": WeakTouchSplitter,
    "cusp": CuspSplitter,
    "ray": RaySplitter,
    "bar": BarSplitter,
}
CLASSIFIERS: dict[str, tuple[Callable[[], Classifier], float]] = {
    "cavity": (CavityClassifier, 0.6),
    "kanungo": (KanungoTree, 0.6),
}
"""Each with its weight in the jury."""

MAX_LOCATIONS = 3
LOCATION_MARGIN = 2.0
"""A location this far behind the zone's best is not followed up."""
LINE_END = 6.0
"""In text heights: where the ZIP is sought if no model locates it."""


class Erim(Method):
    """Locates by models, cuts as many digits as are missing, and reads them by their cavities."""

    parts: ClassVar[dict[str, bool]] = dict.fromkeys(
        (
            "locator",
            "underline",
            *SPLITTERS,
            "many-children",
            "two-stroke",
            "growing",
            *CLASSIFIERS,
        ),
        True,
    )

    def __init__(self, switched: Collection[str] = ()) -> None:
        super().__init__(switched)
        uses = self.uses
        members = [(make(), weight) for name, (make, weight) in CLASSIFIERS.items() if name in uses]
        if not members:
            raise UsageError(f"erim needs one of the parts {' and '.join(CLASSIFIERS)}")
        self._control = Control(
            [make() for name, make in SPLITTERS.items() if name in uses],
            UnderlineSplitter() if "underline" in uses else None,
            Jury(members) if members[1:] else members[0][0],
            two_strokes="two-stroke" in uses,
            many_children="many-children" in uses,
        )

    def locate(self, images: Preprocessed) -> Location | None:
        """The matcher's first choice in the block, before any digit is read."""
        locations = (location for zone in self.zones(images) for location in locate_zip(zone))
        return max(locations, key=lambda location: location.score, default=None)

    def lattices(self, zone: Zone, images: Preprocessed, lengths: Collection[int]) -> list[Lattice]:
        """The leaves of the control module's tree, for the zone as it is and as mended."""
        if not zone.pieces:
            return []
        sought = self._sought(zone, lengths)
        return self._control.lattices(zone, images, sought)

    def _sought(self, zone: Zone, lengths: Collection[int]) -> list[Sought]:
        whole = Box.around([piece.box for piece in zone.pieces])
        if not lengths:
            return [(whole, None)]
        locations = locate_zip(zone)[:MAX_LOCATIONS] if "locator" in self.uses else []
        if not locations:
            start = round(whole.right - LINE_END * zone.metrics.text_height)
            return [(whole._replace(left=start), None)]
        least = locations[0].score - LOCATION_MARGIN
        return [number for one in locations if one.score >= least for number in one.numbers]
