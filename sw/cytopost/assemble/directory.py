"""The ZIP directory, from the `zipcodes` package."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import zipcodes

# How much handwritten mail an entry draws, against a standard ZIP.
WEIGHT_OF_TYPE = {"STANDARD": 1.0, "PO BOX": 0.5, "UNIQUE": 0.25, "MILITARY": 0.25}
INACTIVE_WEIGHT = 0.1
TOWN_WEIGHT = 2.5
"""A place with more than one ZIP has more people in each than a village has."""


@dataclass(frozen=True)
class Entry:
    """One ZIP of the directory."""

    city: str
    state: str
    weight: float


class Directory:
    """Fetches a three-digit area on first need: the whole would double start-up and memory."""

    def __init__(self) -> None:
        self._areas: dict[str, dict[str, Entry]] = {}

    def find(self, code: str) -> Entry | None:
        """The entry for five digits, if there is one."""
        area = code[:3]
        if area not in self._areas:
            rows = zipcodes.similar_to(area)  # type: ignore[no-untyped-call]
            codes_in = Counter(row["city"] for row in rows)
            self._areas[area] = {
                row["zip_code"]: Entry(row["city"], row["state"], _weight(row, codes_in))
                for row in rows
            }
        return self._areas[area].get(code)


def _weight(row: dict[str, Any], codes_in: Counter[str]) -> float:
    if not row["active"]:
        return INACTIVE_WEIGHT
    weight = WEIGHT_OF_TYPE.get(row["zip_code_type"], INACTIVE_WEIGHT)
    in_town = row["zip_code_type"] == "STANDARD" and codes_in[row["city"]] > 1
    return weight * TOWN_WEIGHT if in_town else weight
