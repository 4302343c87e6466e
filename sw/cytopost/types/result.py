"""The result for one page."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from cytopost.types.geometry import Box

ReasonCode = Literal[
    "blank",
    "no-destination",
    "no-zip",
    "foreign",
    "several-pieces",
    "contradiction",
    "not-in-directory",
    "unsure",
    "error",
]


@dataclass(frozen=True)
class Candidate:
    """A ZIP of the directory, and the estimated chance that it is the one written."""

    zip: str
    confidence: float


@dataclass(frozen=True)
class FoundAddress:
    """An address on the page, whether or not it is the destination."""

    role: str
    """Its likeliest: destination, sender, foreign, struck-out, one-of-several or other."""
    probability: float
    """Of its being the destination."""
    rotation: int
    """Degrees clockwise that bring it nearest to upright: 0, 90, 180 or 270."""
    box: Box
    """Of all its lines, in the input image as a viewer shows it."""
    zip: str | None = None
    """The five digits at its end, as read; they need not be in the directory."""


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
    reason_code: ReasonCode | None = None
    """The kind of `reason`, for programs; None if accepted. Later releases may add codes."""
    barcode: str | None = None
    """The 5, 9 or 11 digits of a postal barcode that passed its check."""
    addresses: tuple[FoundAddress, ...] = ()
    """The addresses in question, the likeliest destination first."""

    def as_dict(self) -> dict[str, Any]:
        """The reading as the plain values of its JSON form."""
        values = asdict(self)
        box = list(self.box) if self.box else None
        addresses = [{**each, "box": list(each["box"])} for each in values["addresses"]]
        candidates = list(values["candidates"])
        return {**values, "box": box, "candidates": candidates, "addresses": addresses}


def rejection(code: ReasonCode, reason: str) -> Reading:
    """A reject of which nothing was read."""
    return Reading(status="rejected", reason_code=code, reason=reason)
