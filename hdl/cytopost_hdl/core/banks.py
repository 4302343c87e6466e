"""A store for block RAM that lies all over a large chip."""

import itertools

from amaranth import Cat, Module, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.core.store import BlockStore


class Bank(wiring.Component):
    """One plane, with registers of its own on every port. A read takes 3 cycles.

    Ports:
        write_address, word, enable (in): a write; each enable has an equal share of the word.
        read_address (in), found (out): a read.
    """

    def __init__(self, lanes: int, depth: int, enables: int = 1) -> None:
        self._depth = depth
        address = In(range(depth))
        ports = {"write_address": address, "word": In(lanes), "enable": In(enables)}
        super().__init__({**ports, "read_address": address, "found": Out(lanes)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later = Pipeline(m)
        m.submodules.cells = cells = memory.Memory(shape=len(self.word), depth=self._depth, init=[])
        write = cells.write_port(granularity=len(self.word) // len(self.enable))
        read = cells.read_port()
        m.d.comb += [
            write.addr.eq(later(self.write_address)),
            write.data.eq(later(self.word)),
            write.en.eq(later(self.enable)),
            read.addr.eq(later(self.read_address)),
            self.found.eq(later(read.data)),
        ]
        return m


class BankedStore(BlockStore):
    """A read takes 5 cycles, two of them only to travel to a bank and back.

    Ports:
        Those of `store.signature`.
    """

    RAM_CYCLES = 3

    def elaborate(self, platform: object) -> Module:
        self._halves = itertools.count()
        return super().elaborate(platform)

    def ram(
        self, m: Module, *, write_address: Value, word: Value, enables: Value, read_address: Value
    ) -> Value:
        lanes, half = self._design.geometry.lanes, next(self._halves)
        banks = [Bank(lanes, self._design.store_beats) for _ in enables]
        for plane, bank in enumerate(banks):
            m.submodules[f"bank_{half}_{plane}"] = bank
            m.d.comb += [
                bank.write_address.eq(write_address),
                bank.word.eq(word.word_select(plane, lanes)),
                bank.enable.eq(enables[plane]),
                bank.read_address.eq(read_address),
            ]
        return Cat(bank.found for bank in banks)
