"""Options that several commands share."""

import argparse
import sys

from cytopost.devices import DEVICES, open_device
from cytopost.devices.traffic import Ticker


def add_device(parser: argparse.ArgumentParser, default: str = "cpu") -> None:
    """Add ``--device``."""
    parser.add_argument(
        "--device",
        default=default,
        type=_watched,
        metavar="D",
        help=f"where the morphology runs: {', '.join(DEVICES)} (default: {default})",
    )


def _watched(device: str) -> str:
    """Someone waits for a command, so a long program on a core should show its progress."""
    Ticker.enabled = True
    return device


def report_traffic(device: str) -> None:
    """Say what has gone to the device and back, if it is at the end of a link."""
    if traffic := getattr(open_device(device), "traffic", None):
        print(f"cytopost: {traffic}", file=sys.stderr)
