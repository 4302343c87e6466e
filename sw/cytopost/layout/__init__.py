"""Finds the areas of interest on a whole piece of mail."""

from cytopost.layout.blocks import Judged as Judged
from cytopost.layout.cutout import Cutout as Cutout
from cytopost.layout.cutout import cut_out as cut_out
from cytopost.layout.cutout import whole_page as whole_page
from cytopost.layout.layout import Layout as Layout
from cytopost.layout.layout import survey_layouts as survey_layouts
from cytopost.layout.polarity import is_negative as is_negative

__all__: list[str] = []
