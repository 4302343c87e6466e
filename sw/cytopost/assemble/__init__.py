"""Finds ZIP fields in the lattices, weighs them against the directory, and decides."""

from cytopost.assemble.decide import decide
from cytopost.assemble.directory import Directory
from cytopost.assemble.fields import find_fields
from cytopost.assemble.number import decide_number

__all__ = ["Directory", "decide", "decide_number", "find_fields"]
