"""The ZIP directory, from the `zipcodes` package."""

from dataclasses import dataclass

import zipcodes

# How much handwritten mail an entry draws, against a standard ZIP.
WEIGHT_OF_TYPE = {"STANDARD": 1.0, "PO BOX": 0.5, "UNIQUE": 0.25, "MILITARY": 0.25}
INACTIVE_WEIGHT = 0.1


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
            self._areas[area] = {
                row["zip_code"]: Entry(
                    row["city"],
                    row["state"],
                    WEIGHT_OF_TYPE.get(row["zip_code_type"], INACTIVE_WEIGHT)
                    if row["active"]
                    else INACTIVE_WEIGHT,
                )
                for row in zipcodes.similar_to(area)  # type: ignore[no-untyped-call]
            }
        return self._areas[area].get(code)
