"""Writes a folder of synthetic mail with labels.csv, as `cytopost evaluate` reads it."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from cytopost.errors import CytopostError
from cytopost.training.synthetic.labelled import Sample, write_labelled
from cytopost.training.synthetic.mail.pieces import random_page
from cytopost.training.synthetic.mail.writing import Stationery


def _samples(data: Path, count: int, seed: int, destination: bool) -> Iterator[Sample]:
    stationery = Stationery(data, "test")
    for index in range(count):
        page = random_page(
            stationery, np.random.default_rng([seed, index]), destination=destination
        )
        cells = {"zip": page.zip, "kind": page.kind, "capture": page.capture}
        yield Sample(f"piece_{index:04}.png", Image.fromarray(page.image), cells)


def main() -> None:
    parser = argparse.ArgumentParser(prog=f"python -m {__package__}", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, required=True, help="the folder of training data, for its fonts")
    add("--out", type=Path, required=True, help="the folder to write")
    add("--count", type=int, default=100)
    add("--seed", type=int, default=0)
    add("--no-destination", action="store_true", help="images that must not be accepted")
    given = parser.parse_args()
    if given.seed < 0 or given.count < 1:
        parser.error("--count must be at least 1, and --seed at least 0")
    try:
        samples = _samples(given.data, given.count, given.seed, not given.no_destination)
        write_labelled(samples, given.out, "images")
    except (CytopostError, OSError) as error:
        parser.exit(getattr(error, "exit_status", 1), f"{error}\n")


if __name__ == "__main__":
    main()
