"""A folder's labels.csv: `file` and `zip` (or `digits`), and optionally `kind` and `zip_box`."""

import re
from dataclasses import dataclass
from pathlib import Path

from cytopost.errors import InputError
from cytopost.records import Box
from cytopost.tables import read_table, zip_in_cell


@dataclass(frozen=True)
class Label:
    """What one image should read as."""

    path: Path
    answer: str | None
    """None if the image has no ZIP or number, so that accepting any is wrong."""
    kind: str | None
    box: Box | None = None
    """Where the ZIP stands, if that is known."""


def load_labels(folder: Path, *, field: bool = False) -> list[Label]:
    """The labels of `folder`, in the file's order; with `field`, numbers of any length."""
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    path = folder / "labels.csv"
    column, parse, kind = (
        ("digits", _number, "string of digits alone") if field else ("zip", zip_in_cell, "ZIP code")
    )
    labels = []
    for line, row in read_table(path, ("file", column)):
        if not row["file"]:
            raise InputError(f"{path}, line {line}: no file is named")
        answer = parse(row[column])
        if row[column] and not answer:
            raise InputError(f"{path}, line {line}: {row[column]!r} is not a {kind}")
        image = folder / row["file"].replace("\\", "/")
        box = _box(row.get("zip_box", ""))
        labels.append(Label(image, answer, row.get("kind", "").lower() or None, box))
    if not labels:
        raise InputError(f"{path}: no image is listed")
    return labels


def _box(text: str) -> Box | None:
    """The box only explains misses, so one that cannot be read is left out."""
    match = re.fullmatch(r"[ ,;]+".join([r"([0-9]{1,9})"] * 4), text)
    return Box(*map(int, match.groups())) if match else None


def _number(text: str) -> str | None:
    """Digits alone: whether 1.000 is 1 or 1000 cannot be told."""
    match = re.fullmatch(r"'?([0-9]+)", text)
    return match[1] if match else None
