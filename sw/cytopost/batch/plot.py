"""Right against wrong as the threshold moves: as text, or as a picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cytopost.errors import InputError, UsageError
from cytopost.support import extras

SUFFIXES = ".png", ".svg", ".pdf"
_ROWS, _COLUMNS = 10, 50
_LEAST_SPAN = 0.02  # of the wrong axis

Point = tuple[float, float]
"""The shares wrong and right."""


def text_plot(points: Sequence[Point], chosen: Point) -> list[str]:
    """The lines of a chart; `chosen` is marked O."""
    span = max(_LEAST_SPAN, chosen[0], *(wrong for wrong, _ in points))
    grid = [[" "] * (_COLUMNS + 1) for _ in range(_ROWS + 1)]
    for (wrong, right), mark in [*((point, "*") for point in points), (chosen, "O")]:
        grid[round((1 - right) * _ROWS)][round(wrong / span * _COLUMNS)] = mark
    lines = [
        f"{1 - row / _ROWS:>5.0%} |{''.join(cells)}".rstrip() for row, cells in enumerate(grid)
    ]
    ends = f"{'0%':<{_COLUMNS // 2 - 2}}wrong{span:>{_COLUMNS // 2 - 2}.1%}"
    return ["right", *lines, f"{'':>6}+{'-' * (_COLUMNS + 1)}", f"{'':>7}{ends}"]


def check_plot(path: Path) -> None:
    """Refuse a picture that could not be written, before any reading is done."""
    if path.suffix.lower() not in SUFFIXES:
        raise UsageError(f"{path}: a plot is one of {', '.join(SUFFIXES)}")
    if not path.parent.is_dir():
        raise UsageError(f"{path.parent}: no such folder to write {path.name} in")
    _figure()


def save_plot(path: Path, curves: Mapping[str, tuple[Sequence[Point], Point]]) -> None:
    """One curve a name, each with its chosen point."""
    figure = _figure()
    axes = figure.subplots()
    handles = []
    for points, (wrong, right) in curves.values():
        wrongs, rights = ([100 * share for share in axis] for axis in zip(*points, strict=True))
        handles += axes.plot(wrongs, rights, drawstyle="steps-post")
        axes.plot(100 * wrong, 100 * right, "o", color=handles[-1].get_color(), clip_on=False)
    axes.set(xlabel="Wrong, % of all", ylabel="Right, % of all", ylim=(0, 100))
    axes.set_title("As the minimum confidence falls; the dot is the one in force")
    span = max(100 * _LEAST_SPAN, axes.get_xlim()[1])
    axes.set_xlim(-span / 50, span)
    axes.grid(alpha=0.3)
    for text in axes.legend(handles, list(curves), loc="lower right").get_texts():
        text.set_parse_math(False)  # a kind is the user's own text
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _figure() -> Any:
    return extras.load("matplotlib.figure", "a picture", "plot").Figure(layout="constrained")
