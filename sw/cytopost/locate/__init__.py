"""Groups ink into address lines, and proposes where the ZIP may stand."""

from cytopost.locate.lines import find_lines
from cytopost.locate.number import number_zones
from cytopost.locate.zones import propose_zones

__all__ = ["find_lines", "number_zones", "propose_zones"]
