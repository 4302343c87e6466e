"""Radiona's ULX3S, with an ECP5 85F."""

from amaranth_boards.ulx3s import ULX3S_85F_Platform

from cytopost.array.isa import Geometry
from cytopost.array.machine import Design
from cytopost.array.protocol import DEFAULT_BAUD
from cytopost_boards.board import HEARTBEAT_BITS, Board
from cytopost_boards.ecp5 import BLOCK_PIXELS, ECP5
from cytopost_hdl.core.banks import BankedStore

BOARD = Board(
    name="ulx3s-85f",
    platform=ULX3S_85F_Platform,
    family=ECP5,
    design=Design(
        Geometry(stages=12, lanes=8, max_width=2048),
        store_pixels=131_072,
        program_words=4096,
        heartbeat_bits=HEARTBEAT_BITS,
        clock_hz=87_500_000,
        baud=DEFAULT_BAUD,
    ),
    loader_name="ulx3s",
    max_baud=3_000_000,
    max_store_pixels=208 * BLOCK_PIXELS,
    leds=(0, 1, 2, 3),
    make_store=BankedStore,
    # The ESP32's boot pin is L2 up to v3.0, and F1 from v3.1.6, where the ESP32 may drive L2.
    held_high=(("esp32", "gpio0"), ("esp32", "en")),
)
