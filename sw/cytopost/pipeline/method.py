"""What the reading methods have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from typing import ClassVar

from cytopost.assemble import find_fields
from cytopost.errors import UsageError
from cytopost.locate import find_lines, propose_zones
from cytopost.records import MIN_CONFIDENCE, NOT_A_DIGIT, Field, Lattice, Preprocessed, Zone

ZIP_LENGTHS = (5, 9)
LEAST_CHANCE = 1e-9


def fields_of(lattices: Iterable[Lattice]) -> list[Field]:
    """The likeliest ZIP fields of each lattice."""
    return [field for lattice in lattices for field in find_fields(lattice)]


def legibility(fields: Iterable[Field]) -> float:
    """The best score of any field, with each of its glyphs read as its likeliest digit."""

    def score(field: Field) -> float:
        chances = (float(glyph.chances[:NOT_A_DIGIT].max()) for glyph in field.glyphs)
        return field.score + sum(math.log(chance + LEAST_CHANCE) for chance in chances)

    return max(map(score, fields), default=-math.inf)


class Method(ABC):
    """A way from preprocessed images to scored fields.

    Args:
        switched: parts to turn from their usual state, on to off or off to on, for measuring.
    """

    parts: ClassVar[dict[str, bool]]
    """Each part that can be switched, and whether it is usually on."""

    min_confidence: ClassVar[float] = MIN_CONFIDENCE
    """The default confidence from which a ZIP is accepted."""

    min_field_confidence: ClassVar[float] = 0.9
    """The same for a cropped number, which has no directory to check it."""

    def __init__(self, switched: Collection[str] = ()) -> None:
        if unknown := sorted(set(switched) - set(self.parts)):
            raise UsageError(f"this method has no part named {unknown[0]!r}")
        self.uses = {part for part, on in self.parts.items() if on != (part in switched)}

    def default_confidence(self, field: bool) -> float:
        """`min_field_confidence` or `min_confidence`."""
        return self.min_field_confidence if field else self.min_confidence

    @abstractmethod
    def lattices(self, zone: Zone, images: Preprocessed, lengths: Collection[int]) -> list[Lattice]:
        """Rival ways to cut and name a zone, whose scores can be compared.

        It ends in a number with one of `lengths` digits. With no lengths, the whole zone is one
        number of any length.
        """

    def zones(self, images: Preprocessed) -> list[Zone]:
        """Where the ZIP may stand, best first."""
        return propose_zones(find_lines(images), images)

    def fields(self, zone: Zone, images: Preprocessed) -> list[Field]:
        """The zone's likeliest ZIP fields."""
        return fields_of(self.lattices(zone, images, ZIP_LENGTHS))
