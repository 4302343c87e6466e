"""A folder's labels.csv: the columns `file` and `zip` (or `digits`), and optionally `kind`."""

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
    answer: str | None
    """None if the image has no ZIP or number, so that accepting any is wrong."""
    kind: str | None


def load_labels(folder: Path, *, field: bool = False) -> list[Label]:
    """The labels of `folder`, in the file's order; with `field`, numbers of any length."""
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    path = folder / "labels.csv"
    column, parse, kind = (
        ("digits", _number, "string of digits alone") if field else ("zip", _zip, "ZIP code")
    )
    labels = []
    for line, row in read_table(path, ("file", column)):
        if not row["file"]:
            raise InputError(f"{path}, line {line}: no file is named")
        answer = parse(row[column])
        if row[column] and not answer:
            raise InputError(f"{path}, line {line}: {row[column]!r} is not a {kind}")
        image = folder / row["file"].replace("\\", "/")
        labels.append(Label(image, answer, row.get("kind", "").lower() or None))
    if not labels:
        raise InputError(f"{path}: no image is listed")
    return labels


def _zip(text: str) -> str | None:
    match = _ZIP.fullmatch(text)
    return (match[1] or match[2]).zfill(5) if match else None


def _number(text: str) -> str | None:
    """Digits alone: whether 1.000 is 1 or 1000 cannot be told."""
    match = re.fullmatch(r"'?([0-9]+)", text)
    return match[1] if match else None
