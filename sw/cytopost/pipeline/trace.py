"""What the reader saw on its way to a reading, for whoever wants it explained."""

from dataclasses import dataclass

from cytopost.decision import Directory
from cytopost.methods.method import Method
from cytopost.methods.outcome import Outcome
from cytopost.types import Area, Grey, NormalisedImage, Preprocessed, Reading


@dataclass(frozen=True, eq=False)
class Attempt:
    """One area, read one way up."""

    area: Area
    working: NormalisedImage
    images: Preprocessed
    method: Method
    directory: Directory | None
    """None for a cropped number."""
    outcome: Outcome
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
