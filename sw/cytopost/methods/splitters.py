"""Cuts touching digits apart, and groups the parts into candidate characters."""

from collections.abc import Callable

from cytopost.methods.erim.splitters.bar import BarSplitter
from cytopost.methods.erim.splitters.cusp import CuspSplitter
from cytopost.methods.erim.splitters.ray import RaySplitter
from cytopost.methods.erim.splitters.underline import UnderlineSplitter
from cytopost.methods.erim.splitters.weak_touch import WeakTouchSplitter
from cytopost.methods.siemens.outline import OutlineSplitter
from cytopost.segmentation.seam import SeamSplitter
from cytopost.types import Splitter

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
