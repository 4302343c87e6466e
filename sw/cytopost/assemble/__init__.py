"""Finds ZIP fields in the lattices, weighs them against the directory, and decides."""

from cytopost.assemble.decide import decide as decide
from cytopost.assemble.directory import Directory as Directory
from cytopost.assemble.fields import find_fields as find_fields
from cytopost.assemble.number import decide_number as decide_number

__all__: list[str] = []
