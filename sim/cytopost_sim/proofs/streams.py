"""What a stream must do: hold still under a stall, and pass each item on once, in order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Cat, Const, Mux, Signal, Value

from cytopost_sim.proofs.harness import Harness


class Position(NamedTuple):
    """An item, and whether it is there."""

    valid: Any
    item: Any


def moves(stream: Any) -> Value:
    """A transfer takes place in this cycle."""
    return stream.valid & stream.ready


def holds_still(h: Harness, stream: Any) -> None:
    """What was offered and not taken is offered again."""
    payload = Value.cast(stream.payload)
    stalled = h.past(stream.valid & ~stream.ready)
    h.promise("held_under_a_stall", stream.valid & (payload == h.past(payload)), stalled)


class Order:
    """The nth item to leave is the nth that entered, for an n that the solver picks."""

    def __init__(self, h: Harness, entering: Position, leaving: Position, capacity: int) -> None:
        m, self._h = h.m, h
        self.inside = inside = Signal(range(capacity + 2))
        self._following = following = Signal()
        self._ahead = ahead = Signal.like(inside)
        self._item = item = Signal(len(Value.cast(entering.item)))
        self.arrives = following & leaving.valid & (ahead == 0)

        m.d.sync += inside.eq(inside + entering.valid - leaving.valid)
        with m.If(following):
            m.d.sync += [ahead.eq(ahead - leaving.valid), following.eq(~self.arrives)]
        with m.Else():
            m.d.sync += [ahead.eq(inside - leaving.valid), item.eq(entering.item)]
            m.d.sync += following.eq(entering.valid & h.free(Signal(name="pick")))

        h.promise("no_more_out_than_in", inside != 0, leaving.valid)
        h.promise("no_more_inside_than_fits", inside <= capacity)
        h.promise("same_items_in_the_same_order", leaving.item == item, self.arrives)

    def locate(self, slots: Sequence[Position]) -> None:
        """Tell the induction where the items inside are, the next to leave first."""
        h, before, intact = self._h, Const(0), []
        for slot in slots:
            here = slot.valid & (before == self._ahead)
            intact.append(Mux(here, slot.item == self._item, 1))
            before = h.wire((before + slot.valid)[: len(self.inside)])
        h.invariant("every_item_has_a_slot", before == self.inside)
        h.invariant("the_picked_item_is_inside", self._ahead < self.inside, self._following)
        h.invariant("the_picked_item_is_intact", Cat(intact).all(), self._following)
