"""Method ``auto``: the mix of parts that measures best."""

from collections.abc import Collection
from typing import ClassVar

from cytopost.digits import CLASSIFIERS
from cytopost.digits.jury import Jury
from cytopost.pipeline.method import Method, legibility
from cytopost.records import Field, Lattice, Preprocessed, Zone
from cytopost.split import SPLITTERS, build_lattice
from cytopost.split.growing import RegionGrower

SECOND_OPINION = 0.3
"""The weight of any other classifier beside the network, which has what is left of 1."""


class Auto(Method):
    """Cuts at too many places, and lets the digit network choose.

    Every other part can be switched on, to measure whether it would help.
    """

    parts: ClassVar[dict[str, bool]] = {
        part: part == "seam" for part in (*SPLITTERS, *CLASSIFIERS, "growing") if part != "network"
    }
    min_field_confidence: ClassVar[float] = 0.95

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
        mended = RegionGrower().mend(zone, images) if "growing" in self.uses else None
        return max(plain, super().fields(*mended), key=legibility) if mended else plain
