"""``cytopost board``."""

import argparse
import contextlib

from cytopost.errors import UsageError
from cytopost.support import extras

SUMMARY = "Serve the RTL as a virtual board, for --device serial:URL."
EXAMPLE = "cytopost board --port 7400    # then: --device serial:socket://127.0.0.1:7400"
LAST_PORT = 65535


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--port", type=int, default=0, metavar="N", help="on loopback (default: any free one)"
    )
    where.add_argument("--pty", action="store_true", help="on a pseudo-terminal instead")
    parser.add_argument(
        "--no-uart", action="store_true", help="attach behind the UART, which is much quicker"
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the device's name, and serve until interrupted."""
    if not 0 <= arguments.port <= LAST_PORT:
        raise UsageError(f"--port must be from 0 to {LAST_PORT}, not {arguments.port}")
    virtual = extras.load("cytopost_sim.virtual", "the virtual board", "sim")
    plug = virtual.Terminal() if arguments.pty else virtual.Loopback(arguments.port)
    with contextlib.closing(plug):
        board = virtual.VirtualBoard(plug, virtual.variant(uart=not arguments.no_uart))
        print(f"serial:{plug.url}", flush=True)
        board.serve()
    return 0
