"""Random addresses whose city, state and ZIP code belong together."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import zipcodes

_ADDRESSEES = (
    "Current Resident",
    "Accounts Office",
    "Postal Customer",
    "Billing Dept.",
    "Office Manager",
    "Customer Service",
    "Occupant",
)
_STREETS = ("Main St.", "Oak Ave", "Park Road", "Mill Lane", "N. Lake Dr.", "Church Street")
_BOX_SHARE = 0.25


@dataclass(frozen=True)
class Address:
    addressee: str
    street: str
    city: str
    state: str
    zip: str
    plus4: str  # "" for none


def random_address(rng: np.random.Generator, *, plus4: bool) -> Address:
    """The street and the +4 are made up."""
    city, state, code = _places()[rng.integers(len(_places()))]
    number = int(10 ** rng.uniform(1, 5))
    street = f"{number} {_STREETS[rng.integers(len(_STREETS))]}"
    return Address(
        addressee=_ADDRESSEES[rng.integers(len(_ADDRESSEES))],
        street=f"P.O. Box {number}" if rng.random() < _BOX_SHARE else street,
        city=city,
        state=state,
        zip=code,
        plus4=f"{rng.integers(1, 10_000):04}" if plus4 else "",
    )


@cache
def _places() -> list[tuple[str, str, str]]:
    return sorted(
        (entry["city"], entry["state"], entry["zip_code"])
        for entry in zipcodes.list_all()  # type: ignore[no-untyped-call]
        if entry["active"] and entry["zip_code_type"] == "STANDARD"
    )
