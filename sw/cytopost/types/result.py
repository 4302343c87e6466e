"""The result for one page."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from cytopost.types.geometry import Box


@dataclass(frozen=True)
class Candidate:
    """A ZIP of the directory, and the estimated chance that it is the one written."""

    zip: str
    confidence: float


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The result for one page. The attributes are the keys of `cytopost read --json`."""

    file: str | None = None
    """The path as given; None for an image that came from memory."""
    page: int = 1
    status: Literal["accepted", "rejected", "error"]
    zip: str | None = None
    """None unless accepted, like `plus4`, `city` and `state`."""
    plus4: str | None = None
    city: str | None = None
    state: str | None = None
    digits: str | None = None
    """The best field as read, before the directory."""
    confidence: float = 0.0
    """The estimated chance that the best candidate is right."""
    box: Box | None = None
    """Of the best field, in the input image as a viewer shows it."""
    candidates: tuple[Candidate, ...] = ()
    reason: str | None = None
    """Why the page was rejected, or what is wrong with the file."""

    def as_dict(self) -> dict[str, Any]:
        """The reading as the plain values of its JSON form."""
        values = asdict(self)
        box = list(self.box) if self.box else None
        return {**values, "box": box, "candidates": list(values["candidates"])}
