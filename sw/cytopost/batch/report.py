"""An evaluation's summary as text."""

from collections.abc import Iterator, Sequence
from typing import Any

from cytopost.batch.blame import PHASES
from cytopost.batch.intervals import LEVEL
from cytopost.batch.plot import Point, text_plot

_COLUMNS = ("right", "wrong", "rejected")
_CELL = 18

Counts = dict[str, Any]


def chosen_point(counts: Counts) -> Point:
    """Where the threshold in force lies on the trade-off curve."""
    return counts["wrong"] / counts["total"], counts["right"] / counts["total"]


def report_lines(report: Counts, curve: Sequence[Point]) -> Iterator[str]:
    """The tables of `summarise`, and a chart of `curve`."""
    groups = [*report["kinds"].items(), ("all", report)]
    if groups[0][1]["total"] == report["total"]:
        groups = groups[:1]
    width = max(16, *(len(name) for name, _ in groups))

    def row(name: str, cells: Sequence[str]) -> str:
        return f"{name:<{width}}" + "".join(f"{cell:>{_CELL}}" for cell in cells)

    def shares(counts: Counts, total: int) -> list[str]:
        return [f"{counts[column]} ({counts[column] / total:.1%})" for column in _COLUMNS]

    yield f"{row('', _COLUMNS)}{'unreadable':>12}{'total':>8}"
    for name, counts in groups:
        cells = row(name, shares(counts, counts["total"]))
        yield f"{cells}{counts['errors']:>12}{counts['total']:>8}"
    yield f"\nExact {LEVEL:.0%} intervals"
    for name, counts in groups:
        yield row(name, ["{:.1%} to {:.1%}".format(*counts["intervals"][c]) for c in _COLUMNS])
    for name, counts in groups:
        yield f"\nTrade-off, {name}\n{row('min confidence', _COLUMNS)}"
        for point in counts["curve"]:
            yield row(f"{point['min_confidence']:.2f}", shares(point, counts["total"]))
    yield f"\nRight against wrong; O is the minimum confidence of {report['min_confidence']:g}"
    yield from text_plot(curve, chosen_point(report))
    if any(report["lost_at"].values()):
        yield "\nMisses, by the phase at which they were lost"
        for phase, count in report["lost_at"].items():
            if count:
                yield f"{phase:<12}{count:>6}  {PHASES[phase]}"
