"""What a simulator is built from."""

from dataclasses import dataclass

from cytopost.array.isa import Geometry
from cytopost.array.machine import MAX_PROGRAM_WORDS, Design

# Few stages waste the fewest on a pass that is not full, and an idle stage costs as much to
# simulate as a busy one. Lanes share a stage's control logic, so they simulate faster.
DESIGN = Design(Geometry(stages=2, lanes=4, max_width=8192), 1 << 22, MAX_PROGRAM_WORDS)


@dataclass(frozen=True)
class Variant:
    """A core, and what surrounds it."""

    design: Design = DESIGN
    """With a baud rate, the bytes go through the UART."""
    spram: bool = False
    """Use the UP5K's store, over a model of its RAMs."""
    banked: bool = False
    """Use the ULX3S's store."""
    shallow: bool = False
    """Use the iCEBreaker's stages."""
    traced: bool = False
    """Able to write a waveform, which slows it."""
