"""Finds the areas of interest on a whole piece of mail."""

from cytopost.areas.blocks import Judged as Judged
from cytopost.areas.cutout import Cutout as Cutout
from cytopost.areas.cutout import cut_out as cut_out
from cytopost.areas.cutout import whole_page as whole_page
from cytopost.areas.layout import Layout as Layout
from cytopost.areas.layout import survey_layouts as survey_layouts
from cytopost.areas.polarity import is_negative as is_negative

__all__: list[str] = []
