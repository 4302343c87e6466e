"""From an expression graph to passes: lower to 3x3 steps, fuse them, and pack the stages."""

from cytopost.array.compiler.fuse import fuse
from cytopost.array.compiler.lower import lower
from cytopost.array.compiler.schedule import schedule
from cytopost.array.program import Program
from cytopost.expression.graph import Graph


def compile_graph(graph: Graph, stages: int) -> Program:
    """The program for an array with this many stages; it suits frames of any size."""
    inputs, tasks, outputs = fuse(lower(graph))
    return Program(inputs, schedule(tasks, outputs, stages), outputs)
