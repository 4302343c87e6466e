"""1BitSquared's iCEBreaker, with an iCE40 UP5K."""

from amaranth_boards.icebreaker import ICEBreakerPlatform

from cytopost.array.isa import Geometry
from cytopost.array.machine import Design
from cytopost.array.protocol import DEFAULT_BAUD
from cytopost_boards.board import HEARTBEAT_BITS, Board
from cytopost_boards.ice40 import ICE40
from cytopost_hdl.core import spram

BOARD = Board(
    name="icebreaker",
    platform=ICEBreakerPlatform,
    family=ICE40,
    design=Design(
        Geometry(stages=4, lanes=1, max_width=512),
        store_pixels=spram.PIXELS,
        program_words=2048,
        heartbeat_bits=HEARTBEAT_BITS,
        clock_hz=36_000_000,
        baud=DEFAULT_BAUD,
    ),
    loader_name="ice40_generic",
    max_baud=12_000_000,
    max_store_pixels=spram.PIXELS,
    leds=(1, 0),  # green, red
    make_store=spram.SpramStore,
    max_lanes=1,
)
