"""What carries bytes to a core and back."""

from typing import Protocol


class LinkError(Exception):
    """A failure after which another attempt may succeed."""


class Wire(Protocol):
    """Any method may raise `LinkError`."""

    def write(self, data: bytes) -> None:
        """Send these bytes."""

    def read(self, timeout: float) -> bytes:
        """The bytes that have arrived; none only if none come within `timeout` seconds."""
