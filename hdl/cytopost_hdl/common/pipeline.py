"""Pipeline registers."""

from typing import Any

from amaranth import Module, Signal


class Pipeline:
    """Call it to get a value as it was some enabled cycles ago.

    Data needs no reset, and a reset that reached all of it would be the design's slowest net.
    """

    def __init__(self, m: Module, enable: Any = 1) -> None:
        self._m, self._enable = m, enable

    def __call__(self, value: Any, cycles: int = 1, *, reset: bool = False) -> Any:
        for _ in range(cycles):
            later = Signal(value.shape(), reset_less=not reset, src_loc_at=1)
            with self._m.If(self._enable):
                self._m.d.sync += later.eq(value)
            value = later
        return value
