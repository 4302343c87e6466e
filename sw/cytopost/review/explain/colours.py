"""The pictures' colours. The hues are from Okabe and Ito's and Tol's colour-blind-safe sets."""

from typing import NamedTuple

from cytopost.morphology import CavityState, StrokeState

PAPER, INK, FAINT = "#ffffff", "#1b2330", "#ccd2da"
ORANGE, SKY, GREEN, YELLOW = "#e69f00", "#56b4e9", "#009e73", "#f0e442"
BLUE, VERMILION, PURPLE = "#0072b2", "#d55e00", "#cc79a7"
INDIGO, OLIVE, WINE = "#332288", "#999933", "#882255"

IN_TURN = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, INDIGO, OLIVE, WINE)
"""For things in a row: enough for a ZIP+4."""


class Key(NamedTuple):
    """One entry of a legend."""

    colour: str
    name: str


STROKES = {
    StrokeState.BACKGROUND: Key("#101722", "background"),
    StrokeState.FLESH: Key("#33507a", "flesh"),
    StrokeState.SKELETON: Key(PAPER, "skeleton"),
    StrokeState.END_POINT: Key(YELLOW, "end point"),
    StrokeState.JUNCTION: Key("#ff7a3d", "junction"),
}
CAVITIES = {
    CavityState.BACKGROUND: Key(PAPER, "background"),
    CavityState.STROKE: Key(INK, "stroke"),
    CavityState.NORTH: Key(SKY, "open to the north"),
    CavityState.SOUTH: Key(BLUE, "open to the south"),
    CavityState.EAST: Key(YELLOW, "open to the east"),
    CavityState.WEST: Key(VERMILION, "open to the west"),
    CavityState.CENTRE: Key(GREEN, "centre"),
    CavityState.HOLE: Key(PURPLE, "hole"),
}


def in_turn(index: int) -> str:
    """The colour of a row's item."""
    return IN_TURN[index % len(IN_TURN)]
