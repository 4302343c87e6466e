"""Groups ink into address lines, and proposes where the ZIP may stand."""

from cytopost.locate.lines import crowded_lines as crowded_lines
from cytopost.locate.lines import find_lines as find_lines
from cytopost.locate.number import number_zones as number_zones
from cytopost.locate.zones import propose_zones as propose_zones

__all__: list[str] = []
