"""What has gone to a core and back, and telling a person who waits."""

import sys
import time
from dataclasses import dataclass, fields
from typing import ClassVar

QUIET_SECONDS = 2.0
LINE_SECONDS = {True: 0.25, False: 5.0}
"""Between two reports: on a terminal, where each replaces the last, and in a log."""


@dataclass
class Traffic:
    """Totals since a device was opened, but for its known-answer program."""

    tiles: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    round_trips: int = 0
    """Times that the host had to wait for every answer before it could send more."""
    retries: int = 0
    cycles: int = 0
    """Those in which the sequencer ran, by its own count; a core of the first release has none."""

    def __str__(self) -> str:
        totals = ((field.name, getattr(self, field.name)) for field in fields(self))
        shown = ((name, total) for name, total in totals if total or name != "cycles")
        return ", ".join(f"{name.replace('_', ' ')}: {total:,}" for name, total in shown)


class Ticker:
    """Says on standard error how far a long program has come, if a command has `enabled` that."""

    enabled: ClassVar[bool] = False

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._began = self._due = 0.0
        self._running = self._on_screen = False
        self.place = ""

    def __enter__(self) -> None:
        self._began, self._running = time.monotonic(), self.enabled
        self._due = self._began + QUIET_SECONDS

    def __exit__(self, *_: object) -> None:
        if self._on_screen:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
        self._running = self._on_screen = False

    def tick(self) -> None:
        """Call this often."""
        if not self._running or (now := time.monotonic()) < self._due:
            return
        self._on_screen = terminal = sys.stderr.isatty()
        self._due = now + LINE_SECONDS[terminal]
        moved = (self._traffic.bytes_sent + self._traffic.bytes_received) // 1000
        line = f"cytopost: {now - self._began:.0f} s: {self.place}; {moved:,} kB moved so far"
        print(f"\r{line}\x1b[K" if terminal else line, end="\n" * (not terminal), file=sys.stderr)
        sys.stderr.flush()
