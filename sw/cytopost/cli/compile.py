"""``cytopost compile``."""

import argparse
import re

from cytopost.array.isa import LANE_COUNTS, Geometry
from cytopost.cli.program import add_program, choose
from cytopost.errors import UsageError
from cytopost.morphology.programs import trace

SUMMARY = "List a program's passes, stages and cycles on an array."
EXAMPLE = "cytopost compile black-tophat --footprint disk:20 --stages 16 --lanes 4"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the verb's arguments."""
    add_program(parser)
    add = parser.add_argument
    add("--stages", type=int, default=Geometry.stages, metavar="N", help="default: %(default)s")
    add("--lanes", type=int, default=1, choices=LANE_COUNTS, help="pixels a clock (default: 1)")
    add("--size", default="1920x1080", metavar="WxH", help="the frame (default: %(default)s)")


def run(arguments: argparse.Namespace) -> int:
    """Print the listing."""
    from cytopost.array.compiler import compile_graph
    from cytopost.array.listing import listing

    size = re.fullmatch(r"([1-9][0-9]{0,8})x([1-9][0-9]{0,8})", arguments.size)
    if size is None:
        raise UsageError(f"--size must be like 1920x1080, not {arguments.size!r}")
    geometry = Geometry(arguments.stages, arguments.lanes)
    chosen = choose(arguments)
    graph, _ = trace(chosen.function, [False] * chosen.inputs)
    program = compile_graph(graph, geometry.stages)
    print(*listing(program, geometry, int(size[2]), int(size[1])), sep="\n")
    return 0
