"""What the reader saw on its way to a reading, for whoever wants it explained."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cytopost.decision import Directory
from cytopost.types import (
    Area,
    Grey,
    Line,
    NormalisedImage,
    Preprocessed,
    Reading,
    ZipCandidate,
    Zone,
)

if TYPE_CHECKING:
    from cytopost.methods.method import Method


@dataclass(eq=False)
class Evidence:
    """What a method used. It fills this in as it goes."""

    method: "Method | None" = None
    directory: Directory | None = None
    """None for a cropped number."""
    lines: list[Line] = field(default_factory=list)
    zones: list[Zone] = field(default_factory=list)
    """Those that were cut into digits."""
    spots: list[ZipCandidate] = field(default_factory=list)
    """The numbers that were weighed last."""
    opinions: list[tuple[str, Reading]] = field(default_factory=list)
    """Each part that was asked, in words, and the reading as it then stood."""


@dataclass(frozen=True, eq=False)
class Attempt:
    """One area, read one way up."""

    area: Area
    working: NormalisedImage
    images: Preprocessed
    evidence: Evidence
    reading: Reading


@dataclass(frozen=True, eq=False)
class Trace:
    """One page, from its pixels to its reading."""

    page: Grey
    """With dark ink, even if the file is a negative."""
    areas: tuple[Area, ...]
    """Best first."""
    attempts: tuple[Attempt, ...]
    chosen: Attempt | None
    """The attempt that the reading rests on."""
    notes: tuple[str, ...]
    """Sentences on what was done to the page, and why areas were read or passed over."""
    reading: Reading
    min_confidence: float

    @property
    def area(self) -> Area | None:
        """The best guess at the destination, and at which way is up."""
        return self.chosen.area if self.chosen else next(iter(self.areas), None)
