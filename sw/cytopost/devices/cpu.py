"""Device ``cpu``: the expression itself, on host kernels, with binary images packed."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytopost.devices import native
from cytopost.expression import nodes, rules
from cytopost.expression.graph import CycleGuard, Graph, Pixels
from cytopost.expression.nodes import Count, Image, Operation

Value = NDArray[Any]
_CENTRE_CLEAR = rules.pack(~rules.WINDOWS[:, 1, 1])


class CpuDevice:
    """Evaluates a graph node by node."""

    def run(self, graph: Graph, images: Sequence[Pixels]) -> list[Pixels | int]:
        """The graph's outputs."""
        evaluator = _Evaluator(*images[0].shape)
        bits = evaluator.bits
        values: dict[Image, Value] = {
            variable: bits.pack(image) if variable.binary else np.ascontiguousarray(image)
            for variable, image in zip(graph.inputs, images, strict=True)
        }
        order = [node for node in nodes.walk(graph.roots) if node not in values]
        evaluator.evaluate(order, values, keep=graph.roots)

        results: list[Pixels | int] = []
        for output, root in zip(graph.outputs, graph.roots, strict=True):
            value = values[root]
            if isinstance(output, Count):
                count = np.bitwise_count(value).sum() if root.binary else np.count_nonzero(value)
                results.append(int(count))
            elif root.binary:
                results.append(bits.unpack(value))
            else:
                shared = any(np.may_share_memory(value, other) for other in (*images, *results))
                results.append(value.copy() if shared else value)
        return results


class _Evaluator:
    def __init__(self, height: int, width: int) -> None:
        self.shape = (height, width)
        self.bits = native.BitKernels(height, width)

    def evaluate(
        self, order: Sequence[Image], values: dict[Image, Value], keep: Sequence[Image]
    ) -> None:
        """Add each node's value, dropping those that are no longer needed."""
        uses = Counter([*keep, *(operand for node in order for operand in node.operands)])
        for node in order:
            operands = [values[operand] for operand in node.operands]
            values[node] = (self._binary if node.binary else self._grey)(node, operands)
            for operand in node.operands:
                uses[operand] -= 1
                if not uses[operand]:
                    del values[operand]

    def _binary(self, node: Image, operands: list[Value]) -> Value:
        match node:
            case nodes.Logic():
                return self.bits.logic(node.table, operands)
            case nodes.Greater():
                return self.bits.pack(operands[0] > operands[1])
            case nodes.Extremum():
                return self.bits.extremum(operands[0], node.footprint, node.largest)
            case nodes.Rule():
                return self.bits.rule(operands[0], node.table, node.outside)
            case nodes.Span():
                return self.bits.span(operands[0], operands[1], node.direction)
            case nodes.Reconstruct():
                return self.bits.reconstruct(operands[0], operands[1], node.diagonal)
            case nodes.Stable() if tables := _wearing_tables(node):
                return self.bits.wear(operands[0], tables)
        return self._settle(node, operands)

    def _grey(self, node: Image, operands: list[Value]) -> Value:
        match node:
            case nodes.Paint() if operands:
                return self.bits.unpack(operands[0]).view(np.uint8) * np.uint8(node.level)
            case nodes.Paint():
                return np.full(self.shape, node.level, np.uint8)
            case nodes.Arithmetic():
                return _arithmetic(node.operation, operands[0], operands[1])
            case nodes.Extremum():
                return native.grey_extremum(operands[0], node.footprint, node.largest)
            case nodes.Reconstruct():
                return native.grey_reconstruct(operands[0], operands[1], node.diagonal)
        return self._settle(node, operands)

    def _settle(self, loop: Image, operands: list[Value]) -> Value:
        assert isinstance(loop, nodes.Stable)
        state, guard = operands[0], CycleGuard()
        while True:
            values = dict(
                zip((loop.state, *loop.operands[1:]), (state, *operands[1:]), strict=True)
            )
            self.evaluate(loop.inner, values, keep=[loop.body])
            if np.array_equal(values[loop.body], state):
                return state
            state = values[loop.body]
            guard.check(state)


def _arithmetic(operation: Operation, a: Value, b: Value) -> Value:
    result: Value
    match operation:
        case Operation.MIN:
            result = np.minimum(a, b)
        case Operation.MAX:
            result = np.maximum(a, b)
        case Operation.ADD:
            result = a + np.minimum(~a, b)
        case Operation.SUBTRACT:
            result = a - np.minimum(a, b)
    return result


def _wearing_tables(loop: nodes.Stable) -> list[int]:
    """The body's tables if it is a chain of rules that only clear pixels, as thinning is."""
    chain = [node for node in loop.inner if isinstance(node, nodes.Rule)]
    if len(chain) < len(loop.inner) or any(r.outside or r.table & _CENTRE_CLEAR for r in chain):
        return []
    return [rule.table for rule in chain]
