"""The core's own registers, as `machine.Group` lays them out."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data

from cytopost.array.isa import REGISTER_BITS
from cytopost.array.machine import GROUP_WORDS, SELECT_BITS, Group
from cytopost_hdl.common import layouts

INDEX_BITS = (len(Group) * GROUP_WORDS - 1).bit_length()
WRITES = layouts.flow(data.StructLayout({"index": INDEX_BITS, "value": REGISTER_BITS}))


class Settings:
    """Makes registers in a module, which follow the writes on a `WRITES` port."""

    def __init__(self, m: Module, port: data.View) -> None:
        self._m, self._port = m, port

    def word(self, group: Group, word: int, width: int = REGISTER_BITS) -> Signal:
        """The low bits of one register."""
        register = Signal(min(width, REGISTER_BITS), reset_less=True, src_loc_at=1)
        self.load(register, group, word)
        return register

    def selectors(self, group: Group) -> list[Value]:
        """A crossbar's sixteen choices."""
        bits = Cat(self.word(group, word) for word in range(GROUP_WORDS))
        return [bits[at : at + SELECT_BITS] for at in range(0, len(bits), SELECT_BITS)]

    def address(self, word: int, width: int, step: Value, descending: Value) -> Signal:
        """A start address, which is also the counter; so each pass must set it again."""
        address = Signal(width, reset_less=True, src_loc_at=1)
        with self._m.If(step):
            self._m.d.sync += address.eq(address + Mux(descending, -1, 1))
        self.load(address[:REGISTER_BITS], Group.START, word)
        if width > REGISTER_BITS:
            self.load(address[REGISTER_BITS:], Group.START_HIGH, word)
        return address

    def load(self, target: Value, group: Group, word: int) -> None:
        """Let writes to this register set `target`."""
        write = self._port.payload
        with self._m.If(self._port.valid & (write.index == group - min(Group) + word)):
            self._m.d.sync += target.eq(write.value)
