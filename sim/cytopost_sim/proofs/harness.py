"""A circuit under proof, and what is claimed of it."""

from collections.abc import Callable
from typing import Any

from amaranth import Module, Signal, Value
from amaranth.asserts import AnySeq
from amaranth.back import rtlil
from amaranth.hdl import Assert, Assume, Cover
from amaranth.lib import wiring

from cytopost_sim.proofs.inside import Inside


class Harness:
    """Every register starts at its initial value, and reset may come in any cycle.

    A *promise* speaks of ports. An *invariant* is proved just as a promise is, but is there only so
    that the induction closes, and may look inside; a bounded search leaves it out.
    """

    def __init__(self, *, inductive: bool = True) -> None:
        self.m, self._inductive = Module(), inductive

    def place(self, part: wiring.Component, **driven: Any) -> Inside:
        """Add a part. Each input that is not `driven` may have any value in any cycle."""
        self.m.d.comb += [getattr(part, name).eq(value) for name, value in driven.items()]
        for path, member, port in part.signature.flatten(part):
            if member.flow == wiring.In and path[0] not in driven:
                self.free(port)
        inside = Inside.of(part)
        self.m.submodules += inside.fragment
        return inside

    def free(self, signal: Any) -> Any:
        """Let the solver choose this signal in every cycle."""
        self.m.d.comb += signal.eq(AnySeq(len(Value.cast(signal))))
        return signal

    def wire(self, value: Any) -> Signal:
        """The value as a signal, so that its logic is built once however often it is used."""
        signal = Signal(Value.cast(value).shape(), src_loc_at=1)
        self.m.d.comb += signal.eq(value)
        return signal

    def record(self, layout: Any, **fields: Any) -> Any:
        """A signal of this layout, with these values in its fields."""
        signal = Signal(layout, src_loc_at=1)
        self.m.d.comb += [signal[name].eq(value) for name, value in fields.items()]
        return signal

    def history(self, value: Any, cycles: int, enable: Any = 1) -> list[Any]:
        """The value now, and up to this many enabled cycles ago. Reset makes its past 0."""
        values = [value]
        for _ in range(cycles):
            values.append(Signal(value.shape(), name="past"))
            with self.m.If(enable):
                self.m.d.sync += values[-1].eq(values[-2])
        return values

    def past(self, value: Any, cycles: int = 1, enable: Any = 1) -> Any:
        """The oldest value of `history`."""
        return self.history(value, cycles, enable)[-1]

    def streak(self, condition: Any, most: int) -> Signal:
        """For how many cycles before this one the condition has held, counting up to `most`."""
        cycles = Signal(range(most + 1), src_loc_at=1)
        with self.m.If(~condition):
            self.m.d.sync += cycles.eq(0)
        with self.m.Elif(cycles < most):
            self.m.d.sync += cycles.eq(cycles + 1)
        return cycles

    def assume(self, name: str, condition: Any, when: Any = 1) -> None:
        """Consider only the runs in which this holds."""
        self._state(Assume, name, _implies(when, condition))

    def promise(self, name: str, condition: Any, when: Any = 1) -> None:
        """Prove this."""
        self._state(Assert, name, _implies(when, condition))

    def invariant(self, name: str, condition: Any, when: Any = 1) -> None:
        """Prove this too, for the induction's sake."""
        if self._inductive:
            self.promise(name, condition, when)

    def cover(self, name: str, condition: Any) -> None:
        """Show a run that meets every assumption and comes to this."""
        self._state(Cover, name, condition)

    def to_rtlil(self) -> str:
        """The whole, as Yosys reads it."""
        text: str = rtlil.convert(self.m, name="top", ports=[])
        return text

    def _state(self, kind: Callable[[Any], Any], name: str, condition: Any) -> None:
        statement = kind(condition)
        statement.src_loc = (name, 0)  # SymbiYosys calls a property by its place in the source
        self.m.d.comb += statement


def _implies(premise: Any, conclusion: Any) -> Value:
    return ~Value.cast(premise).bool() | Value.cast(conclusion).bool()
