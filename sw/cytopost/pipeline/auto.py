"""Method ``auto``: the mix of parts that measures best."""

from collections.abc import Collection
from typing import ClassVar

from cytopost.digits.network import DigitNetwork
from cytopost.pipeline.method import Method
from cytopost.records import Lattice, Preprocessed, Zone
from cytopost.split import build_lattice
from cytopost.split.seam import SeamSplitter


class Auto(Method):
    """Cuts at too many places, and lets the digit network choose."""

    parts: ClassVar[dict[str, bool]] = {"seam": True}

    def __init__(self, switched: Collection[str] = ()) -> None:
        super().__init__(switched)
        self._splitters = [SeamSplitter()] if "seam" in self.uses else []
        self._classifier = DigitNetwork()

    def lattices(self, zone: Zone, images: Preprocessed, lengths: Collection[int]) -> list[Lattice]:
        """One lattice of every cut."""
        return [build_lattice(zone, images, self._splitters, self._classifier)]
