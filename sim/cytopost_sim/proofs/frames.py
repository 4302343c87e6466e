"""What a stage may be sent, and when it takes it."""

from typing import Any

from amaranth import Cat, Mux, Signal, Value
from amaranth.lib import data

from cytopost.array.isa import ROW_PAUSE, Geometry
from cytopost_sim.proofs.harness import Harness
from cytopost_sim.proofs.streams import moves


def framing(lanes: int) -> data.StructLayout:
    """A beat's place in its frame."""
    return data.StructLayout({"keep": lanes, "row_end": 1, "frame_end": 1})


def framing_of(beat: Any) -> Value:
    """The `framing` of a beat of the RTL's."""
    return Cat(beat.framing.keep, beat.framing.row_end, beat.framing.frame_end)


class Rectangles:
    """Assumes that the beats taken make rectangles no wider than the line, of any height."""

    def __init__(self, h: Harness, geometry: Geometry, given: Any, taken: Value) -> None:
        m, lanes, columns = h.m, geometry.lanes, geometry.beats(geometry.max_width)
        self.x, self.last_x = x, last_x = Signal(range(columns)), Signal(range(columns))
        self.first_keep, self.last_keep = Signal(lanes, init=1), Signal(lanes, init=1)
        self.past_first_row = Signal()
        with m.If(taken):
            m.d.sync += x.eq(x + 1)
            with m.If(x == 0):
                m.d.sync += self.first_keep.eq(given.keep)
            with m.If(given.row_end):
                m.d.sync += [x.eq(0), last_x.eq(x), self.last_keep.eq(given.keep)]
                m.d.sync += self.past_first_row.eq(~given.frame_end)

        like_above = (given.keep == self.keep(x, x == last_x)) & (given.row_end == (x == last_x))
        may_have_gaps = ((x == 0) | given.row_end) & (lanes > 1)
        h.assume("rows_are_alike", like_above, taken & self.past_first_row)
        h.assume("gaps_are_at_the_ends", given.keep.all() | may_have_gaps, taken)
        h.assume("rows_fit_the_line", given.row_end | (x + 1 < columns), taken)
        h.assume("frames_are_whole_rows", given.row_end, taken & given.frame_end)
        h.invariant("rows_have_fitted", (x < columns) & (last_x < columns))
        h.invariant("one_lane_has_no_gaps", self.first_keep & self.last_keep, lanes == 1)

        widest = taken & self.past_first_row & (x == columns - 1) & given.frame_end
        h.cover("a_frame_as_wide_as_the_line", widest)
        if lanes > 1:
            h.cover("gaps_at_both_ends", widest & ~self.first_keep[0] & ~given.keep[-1])

    def keep(self, x: Any, row_end: Any) -> Value:
        """The lanes in use at a column."""
        every_lane = (1 << len(self.first_keep)) - 1
        return Mux(row_end, self.last_keep, Mux(x == 0, self.first_keep, every_lane))


class Scan:
    """A stage's place in the frame, worked out from its input port alone.

    After a frame's last row comes a *flush*: a row of steps with no input.
    """

    def __init__(self, h: Harness, geometry: Geometry, stream: Any, enable: Any) -> None:
        self._h, self._framing = h, framing(geometry.lanes)
        self.columns = range(geometry.beats(geometry.max_width))
        self.x = x = Signal(range(len(self.columns)))
        self.has_middle, self.has_above, self.flushing = Signal(), Signal(), Signal()
        self.pause = Signal(range(ROW_PAUSE + 1))
        self.ready = enable & (self.pause == 0) & ~self.flushing
        self.steps = h.wire((self.pause == 0) & (stream.valid | self.flushing))
        self.between_frames = ~self.has_middle & (x == 0)
        self.sent = sent = Rectangles(h, geometry, stream.payload.framing, moves(stream))
        with h.m.If(enable):
            self._advance(stream.payload.framing)

        h.invariant("scan_follows_x", sent.x == Mux(self.flushing, 0, x))
        h.invariant("scan_follows_y", sent.past_first_row == (self.has_middle & ~self.flushing))
        h.invariant("scan_is_in_the_row", x <= sent.last_x, self.has_middle)
        h.invariant("scan_has_seen_a_row", self.has_middle, self.has_above | self.flushing)
        h.invariant("scan_pauses_between_rows", x == 0, self.pause)
        h.invariant("scan_pauses_briefly", self.pause <= ROW_PAUSE)

    def holds_finished(self, x: int) -> Value:
        """This column's beat of the last whole row has yet to go on."""
        return self.has_middle & (self.x <= x) & (x <= self.sent.last_x)

    def holds_unfinished(self, x: int) -> Value:
        """This column's beat of the row that is coming in has come."""
        return ~self.flushing & (x < self.x)

    def finished_row(self, x: Any) -> Any:
        """The framing at this column of the last whole row."""
        row_end = self.sent.last_x == x
        keep, frame_end = self.sent.keep(x, row_end), row_end & self.flushing
        return self._h.record(self._framing, keep=keep, row_end=row_end, frame_end=frame_end)

    def unfinished_row(self, x: int) -> Any:
        """The framing at this column of the row that is coming in."""
        return self._h.record(self._framing, keep=self.sent.keep(x, 0))

    def _advance(self, given: Any) -> None:
        m, x, flushing = self._h.m, self.x, self.flushing
        with m.If(self.pause):
            m.d.sync += self.pause.eq(self.pause - 1)
        with m.Elif(self.steps):
            m.d.sync += x.eq(x + 1)
            with m.If(Mux(flushing, x == self.sent.last_x, given.row_end)):
                m.d.sync += [x.eq(0), self.has_middle.eq(~flushing)]
                m.d.sync += self.has_above.eq(~flushing & self.has_middle)
                m.d.sync += flushing.eq(~flushing & given.frame_end)
                m.d.sync += self.pause.eq(Mux(x < ROW_PAUSE, ROW_PAUSE, 0))
