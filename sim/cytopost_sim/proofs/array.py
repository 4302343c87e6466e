"""The streaming core: its counter, and its stages joined together."""

from typing import Any

from amaranth import Cat, Mux, Signal, Value

from cytopost.array.isa import STAGE_LATENCY, Geometry
from cytopost_hdl.array.top import Array
from cytopost_sim.proofs.definition import COUNT_MASK_ADDRESS
from cytopost_sim.proofs.frames import Rectangles, framing_of
from cytopost_sim.proofs.harness import Harness
from cytopost_sim.proofs.streams import Order, Position, holds_still, moves


def counter(h: Harness, geometry: Geometry) -> None:
    """Whatever the stages send comes out once, with the count and flag of its frame so far."""
    array, m = Array(geometry), h.m
    inside = h.place(array)
    beats, out = inside["chain"].ports.o, array.o.payload
    holds_still(h, array.o)
    shown = out.beat.as_value()
    order = Order(
        h, Position(moves(beats), beats.payload.as_value()), Position(moves(array.o), shown), 1
    )
    order.locate([Position(array.o.valid, shown)])

    mask, count, changed, ended = Signal(16), Signal(32), Signal(), Signal()
    with m.If(array.program.valid & (array.program.payload.address == COUNT_MASK_ADDRESS)):
        m.d.sync += mask.eq(array.program.payload.value)
    framing = beats.payload.framing
    hits = sum(framing.keep[x] & ((w & mask) != 0) for x, w in enumerate(beats.payload.lanes))
    with m.If(moves(beats)):
        m.d.sync += count.eq(Mux(ended, hits, count + hits))
        m.d.sync += changed.eq((framing.changed != 0) | (changed & ~ended))
        m.d.sync += ended.eq(framing.frame_end)
    h.invariant("count_mask", inside.register("count_mask") == mask)
    h.promise("the_last_beat_stays", out.beat.framing.frame_end == ended)
    h.promise("the_count_is_the_frames", out["count"] == count)
    h.promise("changed_is_the_frames", out.changed == changed)
    h.cover("a_frame_is_counted", order.arrives & ended & (count > 1) & changed)


def whole(h: Harness, geometry: Geometry) -> None:
    """From port to port, with no look inside and any stall, under the program that reset leaves."""
    array = Array(geometry)
    h.place(array)
    h.assume("no_program_is_written", ~array.program.valid)
    Rectangles(h, geometry, array.i.payload.framing, moves(array.i))
    holds_still(h, array.o)

    def item(beat: Any) -> Value:
        return Cat(beat.lanes, framing_of(beat))

    entering = Position(moves(array.i), item(array.i.payload))
    leaving = Position(moves(array.o), item(array.o.payload.beat))
    skid_buffer, counter = 2, 1
    in_a_stage = geometry.beats(geometry.max_width) + STAGE_LATENCY + skid_buffer
    order = Order(h, entering, leaving, skid_buffer + geometry.stages * in_a_stage + counter)
    has_sent = Signal()
    with h.m.If(leaving.valid):
        h.m.d.sync += has_sent.eq(1)
    waited = h.past(array.o.valid & ~array.o.ready)
    h.cover("a_second_beat_leaves_late", order.arrives & has_sent & waited)
