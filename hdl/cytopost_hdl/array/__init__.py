"""The array: a chain of programmable neighbourhood processors."""

from cytopost_hdl.array.top import Array

__all__ = ["Array"]
