"""Cuts touching digits apart, and groups the parts into candidate characters."""

from collections.abc import Callable

from cytopost.records import Splitter
from cytopost.split.bar import BarSplitter
from cytopost.split.cusp import CuspSplitter
from cytopost.split.lattice import build_lattice as build_lattice
from cytopost.split.outline import OutlineSplitter
from cytopost.split.ray import RaySplitter
from cytopost.split.seam import SeamSplitter
from cytopost.split.underline import UnderlineSplitter
from cytopost.split.weak_touch import WeakTouchSplitter

__all__: list[str] = []

SPLITTERS: dict[str, Callable[[], Splitter]] = {
    "seam": SeamSplitter,
    "underline": UnderlineSplitter,
    "weak-touch": WeakTouchSplitter,
    "cusp": CuspSplitter,
    "ray": RaySplitter,
    "bar": BarSplitter,
    "outline": OutlineSplitter,
}
