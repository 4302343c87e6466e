"""Finds ZIP fields in the lattices, weighs ZIP, city and state together, and decides."""

from cytopost.decision.calibration import Calibration as Calibration
from cytopost.decision.decide import decide as decide
from cytopost.decision.directory import Directory as Directory
from cytopost.decision.directory_file import open_directory as open_directory
from cytopost.decision.number import decide_number as decide_number

__all__: list[str] = []
