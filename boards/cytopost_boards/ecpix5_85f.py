"""LambdaConcept's ECPIX-5, with an ECP5-5G 85F and gigabit Ethernet."""

from amaranth_boards.ecpix5 import ECPIX585Platform

from cytopost.array.isa import Geometry
from cytopost.array.machine import Design
from cytopost_boards.board import Board
from cytopost_boards.ecp5 import BLOCK_PIXELS, ECP5
from cytopost_hdl.link.network import Addresses

BOARD = Board(
    name="ecpix5-85f",
    platform=ECPIX585Platform,
    family=ECP5,
    design=Design(
        Geometry(stages=6, lanes=8, max_width=2048),
        store_pixels=262_144,
        program_words=8192,
        clock_hz=120_000_000,
        binary_stages=8,
    ),
    loader_name="ecpix5",
    max_baud=0,
    max_store_pixels=2 * 208 * BLOCK_PIXELS,  # its store has half as many planes
    leds=(0, 1, 2, 3),
    addresses=Addresses(),
)
