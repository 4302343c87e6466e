"""Radiona's ULX3S, with an ECP5 25F."""

from dataclasses import replace

from amaranth_boards.ulx3s import ULX3S_25F_Platform

from cytopost.array.isa import Geometry
from cytopost_boards import ulx3s_85f
from cytopost_boards.ecp5 import BLOCK_PIXELS

BOARD = replace(
    ulx3s_85f.BOARD,
    name="ulx3s-25f",
    platform=ULX3S_25F_Platform,
    design=replace(
        ulx3s_85f.BOARD.design,
        geometry=Geometry(stages=6, lanes=4, max_width=2048),
        store_pixels=32_768,
        clock_hz=93_750_000,
    ),
    max_store_pixels=56 * BLOCK_PIXELS,
    seed=1,
)
