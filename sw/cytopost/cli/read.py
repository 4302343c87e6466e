"""``cytopost read``: one result a page."""

import argparse
import json
import sys
from typing import Any

from cytopost.cli.options import add_device, report_traffic
from cytopost.errors import InputError
from cytopost.records import Reading

SUMMARY = "Read the ZIP code of each address block."
EXAMPLE = "cytopost read block.png scans/*.tif --json"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="an image of an address block")
    add_reading_options(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object a page")


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `evaluate` has too."""
    add_device(parser)
    add = parser.add_argument
    add("--method", default="auto", metavar="M", help="auto (the default), erim or siemens")
    add("--field", action="store_true", help="each image is one cropped number of any length")
    add(
        "--directory",
        metavar="FILE",
        help="a CSV of zip, city and state, to replace the national directory",
    )
    add(
        "--min-confidence",
        type=float,
        metavar="P",
        help="reject a reading whose chance of being right is below this (default: by method)",
    )


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those options, as arguments of `cytopost.read`."""
    names = "device", "method", "field", "min_confidence", "directory"
    return {name: vars(arguments)[name] for name in names}


def run(arguments: argparse.Namespace) -> int:
    from cytopost.pipeline import read_pages

    status = 0
    for path in arguments.paths:
        for reading in read_pages(path, **reading_options(arguments)):
            if arguments.json:
                print(json.dumps(reading.as_dict()), flush=True)
            elif reading.status == "error":
                print(f"cytopost: {describe(reading)}", file=sys.stderr)
            else:
                print(describe(reading), flush=True)
            if reading.status == "error":
                status = InputError.exit_status
    report_traffic(arguments.device)
    return status


def describe(reading: Reading) -> str:
    """The reading as one line of text, whatever characters the file's name has."""
    place = reading.file if reading.page == 1 else f"{reading.file}, page {reading.page}"
    if reading.status == "accepted":
        code = f"{reading.zip}-{reading.plus4}" if reading.plus4 else reading.zip
        answer = f"{code} {reading.city}, {reading.state}" if code else reading.digits
        result = f"{answer} (confidence {reading.confidence:.3f})"
    else:
        result = (
            f"rejected: {reading.reason}" if reading.status == "rejected" else f"{reading.reason}"
        )
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in f"{place}: {result}")
