"""Groups ink into address lines, and proposes where the ZIP may stand."""

from cytopost.textlines.lines import find_lines as find_lines
from cytopost.textlines.page import PageLine as PageLine
from cytopost.textlines.page import find_page_lines as find_page_lines

__all__: list[str] = []
