"""The arithmetic of one pixel."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array.isa import (
    BIT_RESULT,
    CELLS,
    CENTRE,
    PIXEL_BITS,
    PLANE_BITS,
    PLANE_MASK,
    REGISTER_BITS,
    TABLE_REGISTERS,
    Op,
    Operand,
)
from cytopost_hdl import layouts

LATENCY = 2
_COLUMN_BITS = (REGISTER_BITS - 1).bit_length()


def _largest(values: Sequence[Value]) -> Value:
    """Of three, with the comparisons side by side rather than in series."""
    a, b, c = values
    return Mux(a > b, Mux(a > c, a, c), Mux(b > c, b, c))


class Lane(wiring.Component):
    """One 3x3 window in, as `layouts.columns` holds it, and one pixel out 2 enabled cycles later.

    ``table_word`` must be the table's register ``table_address`` of one enabled cycle before.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "control": In(layouts.CONTROL),
                "enable": In(1),
                "cells": In(data.ArrayLayout(PLANE_BITS, CELLS)),
                "b": In(PLANE_BITS),
                "run": In(1),
                "table_address": Out(range(TABLE_REGISTERS)),
                "table_word": In(REGISTER_BITS),
                "pixel": Out(PIXEL_BITS),
                "altered": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        control = self.control
        fill = Mux(control.outside, PLANE_MASK, 0)

        index = Cat(cell.bit_select(control.source, 1) ^ control.outside for cell in self.cells)
        masked = [Mux(control.mask[i], cell, 0) for i, cell in enumerate(self.cells)]
        rows = [Signal(PLANE_BITS, name=f"row_{i}") for i in range(3)]
        column = Signal(_COLUMN_BITS)
        early = Signal(PIXEL_BITS)
        run = Signal()
        m.d.comb += self.table_address.eq(index[_COLUMN_BITS:])
        with m.If(self.enable):
            m.d.sync += [row.eq(_largest(masked[3 * i : 3 * i + 3])) for i, row in enumerate(rows)]
            m.d.sync += [column.eq(index), run.eq(self.run)]
            m.d.sync += early.eq(Cat(self.cells[CENTRE] ^ fill, self.b))

        pixel = Signal(PIXEL_BITS)
        n = Signal(PLANE_BITS)
        y = Signal(PLANE_BITS)
        r = Signal()
        p = Signal()
        q = Signal()
        early_p = early.bit_select(control.p, 1)
        with m.If(self.enable):
            m.d.sync += [pixel.eq(early), n.eq(_largest(rows) ^ fill)]
            m.d.sync += [p.eq(early_p), q.eq(early.bit_select(control.q, 1))]
            with m.Switch(control.operand):
                with m.Case(Operand.CONSTANT):
                    m.d.sync += y.eq(control.constant)
                with m.Case(Operand.A):
                    m.d.sync += y.eq(early[:PLANE_BITS])
                with m.Case(Operand.B):
                    m.d.sync += y.eq(early[PLANE_BITS:])
                with m.Case(Operand.PAINT):
                    m.d.sync += y.eq(Mux(early_p, control.constant, 0))
            with m.Switch(control.op):
                with m.Case(Op.BIT):
                    m.d.sync += r.eq(early.bit_select(control.source, 1))
                with m.Case(Op.RULE):
                    m.d.sync += r.eq(self.table_word.bit_select(column, 1))
                with m.Default():
                    m.d.sync += r.eq(run)

        with m.If(control.op & BIT_RESULT):
            test = Mux(control.op == Op.GREATER, n > y, Mux(control.op == Op.LESS, n < y, r))
            bit = control.logic.bit_select(Cat(test, p, q), 1)
            place = (1 << control.target)[:PIXEL_BITS]
            m.d.comb += self.pixel.eq(Mux(bit, pixel | place, pixel & ~place))
        with m.Else():
            value = self._arithmetic(m, n, y)
            a, b = pixel[:PLANE_BITS], pixel[PLANE_BITS:]
            m.d.comb += self.pixel.eq(Mux(control.target[-1], Cat(a, value), Cat(value, b)))
        m.d.comb += self.altered.eq(self.pixel != pixel)
        return m

    def _arithmetic(self, m: Module, n: Value, y: Value) -> Value:
        value = Signal(PLANE_BITS)
        with m.Switch(self.control.op):
            with m.Case(Op.MAX):
                m.d.comb += value.eq(Mux(n > y, n, y))
            with m.Case(Op.MIN):
                m.d.comb += value.eq(Mux(n > y, y, n))
            with m.Case(Op.ADD):
                m.d.comb += value.eq(Mux((n + y)[PLANE_BITS], PLANE_MASK, n + y))
            with m.Case(Op.SUBTRACT):
                m.d.comb += value.eq(Mux(n > y, n - y, 0))
            with m.Case(Op.SUBTRACT_FROM):
                m.d.comb += value.eq(Mux(n > y, 0, y - n))
        return value
