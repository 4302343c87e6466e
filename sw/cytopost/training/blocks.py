"""Writes a folder of composed address blocks with labels.csv, as `cytopost evaluate` reads it.

Run as ``python -m cytopost.training.blocks --data DIR --out DIR [--count N]``.
"""

import argparse
import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image

from cytopost.errors import CytopostError, UsageError
from cytopost.training import datasets, fonts
from cytopost.training.addresses import random_address
from cytopost.training.composer import Composer, Style

Recipe = tuple[str, Style, bool]  # the file's stem, its style, and whether it has a +4

SAMPLES: tuple[Recipe, ...] = (
    ("plain", Style(spacing=0.35), False),
    ("slanted", Style(slant=0.5, tilt=-0.04, pen=0.08), False),
    ("ruled", Style(ruled=True), False),
    ("own_line", Style(zip_on_own_line=True, height=20), False),
    ("plus4", Style(height=22), True),
    ("shaded", Style(shaded=True), False),
)
_PLUS4_SHARE = 0.15


def write_blocks(data: Path, out: Path, recipes: Iterable[Recipe], seed: int) -> None:
    """The digits are by MNIST writers that training holds back."""
    if (out / "labels.csv").exists():
        raise UsageError(f"{out} already holds labelled blocks; name another folder")
    composer = Composer(datasets.mnist(data, "validation"), fonts.load(data / "fonts"))
    out.mkdir(parents=True, exist_ok=True)
    rows = [("file", "zip", "plus4", "city", "state")]
    for index, (stem, style, plus4) in enumerate(recipes):
        rng = np.random.default_rng([seed, index + 1])
        address = random_address(rng, plus4=plus4)
        Image.fromarray(composer.block(address, style, rng)).save(out / f"{stem}.png")
        rows.append((f"{stem}.png", address.zip, address.plus4, address.city, address.state))
    with (out / "labels.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def random_recipes(count: int, seed: int) -> list[Recipe]:
    rng = np.random.default_rng(seed)
    return [
        (f"composed_{index:04}", Style.random(rng), bool(rng.random() < _PLUS4_SHARE))
        for index in range(count)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Compose labelled address blocks.")
    parser.add_argument("--data", type=Path, required=True, help="laid out as in docs/models.md")
    parser.add_argument("--out", type=Path, required=True, help="the folder to write")
    parser.add_argument("--count", type=int, help="this many random blocks, not the six samples")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    count, seed = arguments.count, arguments.seed
    if seed < 0 or (count is not None and count < 1):
        parser.error("--count must be at least 1, and --seed at least 0")
    try:
        recipes = random_recipes(count, seed) if count else SAMPLES
        write_blocks(arguments.data, arguments.out, recipes, seed)
    except (CytopostError, OSError) as error:
        parser.exit(getattr(error, "exit_status", 1), f"{error}\n")


if __name__ == "__main__":
    main()
