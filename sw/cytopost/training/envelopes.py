"""Writes a folder of synthetic pieces of mail with labels.csv, as `cytopost evaluate` reads it.

Run as ``python -m cytopost.training.envelopes --data DIR --out DIR [--count N]``.
"""

import argparse
from pathlib import Path

from cytopost.errors import CytopostError
from cytopost.training.synthetic.envelopes.folder import random_pieces, samples, write_pieces


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m cytopost.training.envelopes", description="Generate labelled mail."
    )
    add = parser.add_argument
    add("--data", type=Path, required=True, help="laid out as in docs/models.md")
    add("--out", type=Path, required=True, help="the folder to write")
    add("--count", type=int, help="this many random pieces, not the five samples")
    add("--part", choices=("validation", "test"), default="test", help="whose writers and fonts")
    add("--seed", type=int, default=0)
    add("--no-destination", action="store_true", help="left out, smudged or scribbled over")
    add("--plain", action="store_true", help="upright white #10 envelopes at 300 dpi")
    arguments = parser.parse_args()
    data, count, seed, plain = arguments.data, arguments.count, arguments.seed, arguments.plain
    if seed < 0 or (count is not None and count < 1):
        parser.error("--count must be at least 1, and --seed at least 0")
    if not count and (plain or seed or arguments.no_destination):
        parser.error("--plain, --seed and --no-destination need --count")
    destination = not arguments.no_destination
    try:
        write_pieces(
            random_pieces(data, arguments.part, count, seed, plain=plain, destination=destination)
            if count
            else samples(data),
            arguments.out,
        )
    except (CytopostError, OSError) as error:
        parser.exit(getattr(error, "exit_status", 1), f"{error}\n")


if __name__ == "__main__":
    main()
