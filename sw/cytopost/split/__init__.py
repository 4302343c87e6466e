"""Cuts touching digits apart, and groups the parts into candidate characters."""

from collections.abc import Callable

from cytopost.records import Splitter
from cytopost.split.lattice import build_lattice
from cytopost.split.seam import SeamSplitter

__all__ = ["SPLITTERS", "build_lattice"]

SPLITTERS: dict[str, Callable[[], Splitter]] = {
    "seam": SeamSplitter,
}
