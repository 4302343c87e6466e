"""The skid buffer is a queue of two."""

from amaranth import Value

from cytopost_hdl.common import layouts
from cytopost_hdl.common.skid import SkidBuffer
from cytopost_sim.proofs.harness import Harness
from cytopost_sim.proofs.streams import Order, Position, holds_still, moves

CAPACITY = 2


def queue(h: Harness) -> None:
    """Nothing is assumed, not even that the input holds still."""
    skid = SkidBuffer(layouts.beat(1))
    parked = h.place(skid).register("parked")
    given, shown = Value.cast(skid.i.payload), Value.cast(skid.o.payload)
    holds_still(h, skid.o)
    order = Order(h, Position(moves(skid.i), given), Position(moves(skid.o), shown), CAPACITY)
    order.locate([Position(skid.o.valid, shown), Position(~skid.i.ready, parked)])
    h.promise("offers_whatever_it_holds", skid.o.valid == (order.inside != 0))
    h.promise("takes_whatever_fits", skid.i.ready == (order.inside != CAPACITY))
    h.cover("a_parked_item_leaves", order.arrives & h.past(~skid.i.ready) & (shown != 0))
