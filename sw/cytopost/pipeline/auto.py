"""Method ``auto``: the mix of parts that measures best."""

from collections.abc import Collection
from typing import ClassVar

from cytopost.digits import CLASSIFIERS
from cytopost.digits.jury import Jury
from cytopost.pipeline.method import Method, legibility
from cytopost.records import Field, Lattice, Preprocessed, Zone
from cytopost.split import SPLITTERS, build_lattice
from cytopost.split.growing import RegionGrower

USUAL_PARTS = ("seam", "network", "growing")
SECOND_OPINION = 0.3
"""The weight of any other classifier beside the network, which has what is left of 1."""
LEGIBLE_SCORE = -1.0
"""A zone with a field this legible is not mended."""


class Auto(Method):
    """Cuts at too many places, and lets the digit network choose."""

    parts: ClassVar[dict[str, bool]] = {
        part: part in USUAL_PARTS
        for part in (*SPLITTERS, *CLASSIFIERS, "growing")
        if part != "network"
    }

    def __init__(self, switched: Collection[str] = ()) -> None:
        super().__init__(switched)
        self._splitters = [make() for name, make in SPLITTERS.items() if name in self.uses]
        self._classifier = CLASSIFIERS["network"]()
        if others := [make() for name, make in CLASSIFIERS.items() if name in self.uses]:
            seconds = [(other, SECOND_OPINION / len(others)) for other in others]
            self._classifier = Jury([(self._classifier, 1 - SECOND_OPINION), *seconds])

    def lattices(self, zone: Zone, images: Preprocessed, lengths: Collection[int]) -> list[Lattice]:
        """One lattice of every cut."""
        return [build_lattice(zone, images, self._splitters, self._classifier)]

    def fields(self, zone: Zone, images: Preprocessed) -> list[Field]:
        """Of the zone as it is or as mended, whichever reads better."""
        plain = super().fields(zone, images)
        if "growing" not in self.uses or legibility(plain) >= LEGIBLE_SCORE:
            return plain
        mended = RegionGrower().mend(zone, images)
        return max(plain, super().fields(*mended), key=legibility) if mended else plain
