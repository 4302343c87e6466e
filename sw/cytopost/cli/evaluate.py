"""``cytopost evaluate``: how well a labelled folder reads."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from cytopost.cli.read import add_reading_options, describe, reading_options
from cytopost.errors import InputError

SUMMARY = "Count right, wrong and rejected readings in a folder with labels.csv."
EXAMPLE = "cytopost evaluate samples"

_COLUMNS = ("right", "wrong", "rejected")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        metavar="DIR",
        help="holds labels.csv: columns file, zip (or digits, for --field) and optionally kind",
    )
    add_reading_options(parser)
    parser.add_argument("--json", action="store_true", help="print the report as one JSON object")


def run(arguments: argparse.Namespace) -> int:
    from cytopost.batch import evaluate, load_labels, summarise
    from cytopost.pipeline.methods import load_method

    if arguments.min_confidence is None:
        arguments.min_confidence = load_method(arguments.method).default_confidence(arguments.field)
    labels = load_labels(arguments.folder, field=arguments.field)
    outcomes = []
    for outcome in evaluate(labels, **reading_options(arguments)):
        outcomes.append(outcome)
        if outcome.reading.status == "error":
            print(f"cytopost: {describe(outcome.reading)}", file=sys.stderr)
        if sys.stderr.isatty():
            print(f"{len(outcomes)} of {len(labels)}", end="\r", file=sys.stderr, flush=True)
    report = {"min_confidence": arguments.min_confidence, **summarise(outcomes)}
    if arguments.json:
        print(json.dumps(report))
    else:
        _print_tables(report)
        for outcome in outcomes:
            if outcome.verdict() == "wrong":
                label = outcome.label.answer or "nothing"
                print(f"\nwrong, labelled {label}: {describe(outcome.reading)}")
    return InputError.exit_status if report["errors"] else 0


def _print_tables(report: dict[str, Any]) -> None:
    groups = [*report["kinds"].items(), ("all", report)]
    if groups[0][1]["total"] == report["total"]:
        groups = groups[:1]
    width = max(16, *(len(name) for name, _ in groups))
    heading = "".join(f"{column:>16}" for column in _COLUMNS)

    def row(name: str, counts: dict[str, Any], total: int) -> str:
        cells = (f"{counts[column]} ({counts[column] / total:.1%})" for column in _COLUMNS)
        return f"{name:<{width}}" + "".join(f"{cell:>16}" for cell in cells)

    print(f"{'':<{width}}{heading}{'unreadable':>12}{'total':>8}")
    for name, tally in groups:
        print(f"{row(name, tally, tally['total'])}{tally['errors']:>12}{tally['total']:>8}")
    for name, tally in groups:
        print(f"\nTrade-off, {name}\n{'min confidence':<{width}}{heading}")
        for point in tally["curve"]:
            print(row(f"{point['min_confidence']:.2f}", point, tally["total"]))
