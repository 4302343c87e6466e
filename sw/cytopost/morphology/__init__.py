"""Morphological operators that give the same bits on every device.

Each takes 2-D ``uint8`` or ``bool`` arrays and returns an array; inside a program (see `run`) it
takes image expressions and returns an expression. Pixels beyond the edge are ignored, and a
footprint's origin is at ``shape // 2``.
"""

from cytopost.expression.footprint import diamond, disk, rectangle
from cytopost.expression.nodes import Image
from cytopost.morphology.binary import hit_or_miss, neighbourhood, span
from cytopost.morphology.filters import (
    black_tophat,
    closing,
    dilation,
    erosion,
    gradient,
    opening,
    white_tophat,
)
from cytopost.morphology.geodesic import fill_holes, reconstruction
from cytopost.morphology.programs import paint, run, until_stable
from cytopost.morphology.skeletons import end_points, junctions, prune, thin, vanishing
from cytopost.morphology.states import CavityState, StrokeState, cavities, five_states

__all__ = [
    "CavityState",
    "Image",
    "StrokeState",
    "black_tophat",
    "cavities",
    "closing",
    "diamond",
    "dilation",
    "disk",
    "end_points",
    "erosion",
    "fill_holes",
    "five_states",
    "gradient",
    "hit_or_miss",
    "junctions",
    "neighbourhood",
    "opening",
    "paint",
    "prune",
    "reconstruction",
    "rectangle",
    "run",
    "span",
    "thin",
    "until_stable",
    "vanishing",
    "white_tophat",
]
