"""Options that several verbs share."""

import argparse

from cytopost.devices import DEVICES


def add_device(parser: argparse.ArgumentParser) -> None:
    """Add ``--device``."""
    parser.add_argument(
        "--device",
        default="cpu",
        metavar="D",
        help=f"where the morphology runs: {', '.join(DEVICES)} (default: cpu)",
    )
