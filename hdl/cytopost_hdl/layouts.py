"""What travels between the array's parts."""

from amaranth.lib import data, wiring

from cytopost.array import isa

CONTROL = data.StructLayout(isa.FIELDS)
WRITE = data.StructLayout({"address": isa.ADDRESS_BITS, "value": isa.REGISTER_BITS})
WRITES = wiring.Signature({"valid": wiring.Out(1), "payload": wiring.Out(WRITE)})


def framing(lanes: int) -> data.StructLayout:
    """A beat's place in its frame. The stream sets the frame's size; no register does.

    ``keep`` marks the lanes that hold pixels. It may have a gap at the start of a row's first beat
    and at the end of its last, the same in every row. ``changed`` counts with ``frame_end`` only.
    """
    return data.StructLayout({"keep": lanes, "row_end": 1, "frame_end": 1, "changed": 1})


def _framed(item: object, lanes: int) -> data.StructLayout:
    return data.StructLayout({"lanes": data.ArrayLayout(item, lanes), "framing": framing(lanes)})


def beat(lanes: int) -> data.StructLayout:
    """Neighbouring pixels of one row, the leftmost in lane 0."""
    return _framed(isa.PIXEL_BITS, lanes)


def counted_beat(lanes: int) -> data.StructLayout:
    """A beat, and the count of its frame up to and including it."""
    return data.StructLayout({"beat": beat(lanes), "count": isa.COUNT_BITS})


def columns(lanes: int) -> data.StructLayout:
    """For each lane: plane A above, at and below the pixel; plane B; and the run bit.

    Plane A is inverted if the instruction's ``outside`` is set. The outside is then always 0, and
    one tree of maxima serves for erosion and dilation.
    """
    column = {"a": data.ArrayLayout(isa.PLANE_BITS, 3), "b": isa.PLANE_BITS, "run": 1}
    return _framed(data.StructLayout(column), lanes)


def windows(lanes: int) -> data.StructLayout:
    """`columns`, with plane A of the column on each side."""
    side = data.ArrayLayout(isa.PLANE_BITS, 3)
    return data.StructLayout({"centre": columns(lanes), "left": side, "right": side})
