"""Reaches the registers and submodules of a part, so that the RTL holds no code for proofs.

Amaranth has no public way to do so. This file alone uses its private attributes.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from amaranth import Const, Signal, Value
from amaranth.hdl import Fragment, MemoryInstance


class Inside:
    """An elaborated part."""

    def __init__(self, fragment: Fragment) -> None:
        self.fragment = fragment

    @staticmethod
    def of(part: Any) -> Inside:
        """Elaborate it."""
        return Inside(Fragment.get(part, None))

    @property
    def ports(self) -> Any:
        """The component itself."""
        return self.fragment.origins[0]

    def parts(self) -> dict[str, Inside]:
        """Its submodules, by name."""
        return {name: Inside(fragment) for fragment, name, _ in self.fragment.subfragments}

    def __getitem__(self, name: str) -> Inside:
        return self.parts()[name]

    def register(self, name: str) -> Signal:
        """The one register of this name in the part's own code."""
        found = [signal for signal in self._own_registers() if signal.name == name]
        if len(found) != 1:
            raise LookupError(f"{type(self.ports).__name__} has no single register {name!r}")
        return found[0]

    def words(self) -> list[Any]:
        """The contents of a memory, through read ports that are added for the purpose."""
        memory = self.ports
        words = [Signal(memory.shape) for _ in range(memory.depth)]
        for address, word in enumerate(words):
            self.fragment.read_port(
                domain="comb",
                addr=Const(address, range(memory.depth)),
                data=Value.cast(word),
                en=Const(1),
                transparent_for=(),
            )
        return words

    def registers(self) -> Iterator[Value]:
        """Every register at any depth, those of memories' read ports too."""
        if isinstance(self.fragment, MemoryInstance):
            yield from (port.data for port in self.ports.read_ports)
        yield from self._own_registers()
        for part in self.parts().values():
            yield from part.registers()

    def write_enables(self) -> Iterator[Value]:
        """Of every memory at any depth."""
        if isinstance(self.fragment, MemoryInstance):
            yield from (port.en for port in self.ports.write_ports)
        for part in self.parts().values():
            yield from part.write_enables()

    def _own_registers(self) -> list[Signal]:
        statements = self.fragment.statements.get("sync")
        return list(statements._lhs_signals()) if statements else []
