"""Writes a folder of synthetic images with labels.csv, as `cytopost evaluate` reads it."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from cytopost.errors import UsageError


class Sample(NamedTuple):
    """One image, and its row of labels."""

    file: str
    image: Image.Image
    cells: Mapping[str, object]
    options: Mapping[str, Any] = {}
    """Those of Pillow's `save`."""


def write_labelled(samples: Iterable[Sample], out: Path, kind: str) -> None:
    """The images, and then labels.csv; `kind` names them in a refusal."""
    if (out / "labels.csv").exists():
        raise UsageError(f"{out} already holds labelled {kind}; name another folder")
    rows = []
    for file, image, cells, options in samples:
        out.mkdir(parents=True, exist_ok=True)
        image.save(out / file, **options)
        rows.append({"file": file, **cells})
    with (out / "labels.csv").open("w", newline="", encoding="utf-8") as table:
        writer = csv.DictWriter(table, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
