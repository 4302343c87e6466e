"""What travels between the array's parts."""

from amaranth.lib import data, wiring

from cytopost.array import binary_mode, isa

WINDOW_SIDE = 3
THREE_GREYS = data.ArrayLayout(isa.PLANE_BITS, WINDOW_SIDE)


def flow(payload: object) -> wiring.Signature:
    """A stream that cannot be stalled."""
    return wiring.Signature({"valid": wiring.Out(1), "payload": wiring.Out(payload)})


CONTROL = data.StructLayout(isa.FIELDS)
WRITE = data.StructLayout({"address": isa.ADDRESS_BITS, "value": isa.REGISTER_BITS})
WRITES = flow(WRITE)


def framing(lanes: int) -> data.StructLayout:
    """A beat's place in its frame. The stream sets the frame's size; no register does.

    ``keep`` marks the lanes that hold pixels. It may have a gap at the start of a row's first beat
    and at the end of its last, the same in every row. Any bit of ``changed`` means that a watched
    write has altered a pixel of this beat.
    """
    return data.StructLayout({"keep": lanes, "row_end": 1, "frame_end": 1, "changed": lanes})


def _framed(item: object, lanes: int) -> data.StructLayout:
    return data.StructLayout({"lanes": data.ArrayLayout(item, lanes), "framing": framing(lanes)})


def beat(lanes: int) -> data.StructLayout:
    """Neighbouring pixels of one row, the leftmost in lane 0."""
    return _framed(isa.PIXEL_BITS, lanes)


def beat_bits(geometry: isa.Geometry) -> int:
    """The width of a beat's number in its row."""
    return max(geometry.beats(geometry.max_width) - 1, 1).bit_length()


def turning_cycles(lanes: int) -> int:
    """What it takes to put a beat's lanes in reverse order."""
    return int(lanes > 1)


def counted_beat(lanes: int) -> data.StructLayout:
    """A beat, with the count and the changed flag of its frame up to and including it."""
    return data.StructLayout({"beat": beat(lanes), "count": isa.COUNT_BITS, "changed": 1})


# Inside a stage, plane A is inverted if the instruction's `outside` is set. The outside is then
# always 0, and one tree of maxima serves for erosion and dilation.
_OWN = {"pixel": isa.PIXEL_BITS, "p": 1, "run": 1}

COLUMN = data.StructLayout({"a": THREE_GREYS, "bits": WINDOW_SIDE, **_OWN})
"""Plane A and the source bit above, at and below a pixel; the pixel; its bit p and its run bit."""

MAXIMA = data.StructLayout({"maxima": THREE_GREYS, "bits": WINDOW_SIDE, **_OWN})
"""`COLUMN`, with plane A's maximum under the mask's left, middle and right column."""

WINDOW = data.StructLayout(
    {"near": isa.PLANE_BITS, "far": isa.PLANE_BITS, "bits": isa.CELLS, **_OWN}
)
"""A pixel's whole neighbourhood. The larger of ``near`` and ``far`` is its maximum."""


def columns(lanes: int) -> data.StructLayout:
    """A beat of `COLUMN`, and which of the three rows lie inside the frame."""
    return data.StructLayout({**_framed(COLUMN, lanes).members, "rows": WINDOW_SIDE})


def maxima(lanes: int) -> data.StructLayout:
    """A beat of `MAXIMA`."""
    return _framed(MAXIMA, lanes)


def windows(lanes: int) -> data.StructLayout:
    """A beat of `WINDOW`."""
    return _framed(WINDOW, lanes)


BINARY_PLANES = data.ArrayLayout(binary_mode.LANES, binary_mode.PLANES)
BINARY_FRAMING = data.StructLayout({"short": 1, "row_end": 1, "frame_end": 1, "changed": 1})
BINARY_BEAT = data.StructLayout(
    {"planes": BINARY_PLANES, "framing": BINARY_FRAMING, "edge": binary_mode.LANES}
)
"""32 pixels of one row, the leftmost in bit 0 of each plane.

A ``short`` beat has pixels only in the lanes of ``edge``, which stays the same throughout a frame.
"""
