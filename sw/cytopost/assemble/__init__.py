"""Finds ZIP fields in the lattices, weighs them against the directory, and decides."""

from cytopost.assemble.decide import decide
from cytopost.assemble.directory import Directory
from cytopost.assemble.fields import find_fields

__all__ = ["Directory", "decide", "find_fields"]
