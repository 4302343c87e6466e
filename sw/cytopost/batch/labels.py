"""A folder's labels.csv: the columns `file` and `zip`, and optionally `kind`."""

import re
from dataclasses import dataclass
from pathlib import Path

from cytopost.batch.tables import read_table
from cytopost.errors import InputError

# A spreadsheet takes a ZIP for a number: it drops leading zeros, and may add a decimal.
_ZIP = re.compile(r"'?(?:(\d{3,5})(?:[.,]0+|[- ]\d{4})?|(\d{5})\d{4})", re.ASCII)


@dataclass(frozen=True)
class Label:
    """What one image should read as."""

    path: Path
    zip: str | None
    """None if the image has no ZIP, so that accepting any is wrong."""
    kind: str | None


def load_labels(folder: Path) -> list[Label]:
    """The labels of `folder`, in the file's order."""
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    path = folder / "labels.csv"
    labels = []
    for line, row in read_table(path, ("file", "zip")):
        if not row["file"]:
            raise InputError(f"{path}, line {line}: no file is named")
        match = _ZIP.fullmatch(row["zip"])
        if row["zip"] and not match:
            raise InputError(f"{path}, line {line}: {row['zip']!r} is not a ZIP code")
        code = (match[1] or match[2]).zfill(5) if match else None
        labels.append(
            Label(
                folder / row["file"].replace("\\", "/"), code, row.get("kind", "").lower() or None
            )
        )
    if not labels:
        raise InputError(f"{path}: no image is listed")
    return labels
