"""Finds ZIP fields in the lattices, weighs ZIP, city and state together, and decides."""

from cytopost.assemble.calibration import Calibration as Calibration
from cytopost.assemble.decide import decide as decide
from cytopost.assemble.directory import Directory as Directory
from cytopost.assemble.directory_file import open_directory as open_directory
from cytopost.assemble.fields import find_fields as find_fields
from cytopost.assemble.fields import spot_of as spot_of
from cytopost.assemble.number import decide_number as decide_number
from cytopost.assemble.spell import spell_number as spell_number

__all__: list[str] = []
