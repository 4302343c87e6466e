"""Options that several commands share."""

import argparse
import sys

from cytopost.devices import DEVICES, open_device


def add_device(parser: argparse.ArgumentParser, default: str = "cpu") -> None:
    """Add ``--device``."""
    parser.add_argument(
        "--device",
        default=default,
        metavar="D",
        help=f"where the morphology runs: {', '.join(DEVICES)} (default: {default})",
    )


def report_traffic(device: str) -> None:
    """Say what has gone to the device and back, if it is at the end of a link."""
    if traffic := getattr(open_device(device), "traffic", None):
        print(f"cytopost: {traffic}", file=sys.stderr)
