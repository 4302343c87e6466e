"""What carries bytes to a core and back."""

from typing import Protocol

from cytopost.errors import DeviceError

ATTEMPTS = 8  # at one tile


class DesignChangedError(DeviceError):
    """Another core answers than the one that the program was compiled for."""

    def __init__(self, message: str = "the board was given another bitstream in mid-run") -> None:
        super().__init__(message)


class LinkError(Exception):
    """A failure after which another attempt may succeed."""


class Wire(Protocol):
    """Any method may raise `LinkError`."""

    def write(self, data: bytes) -> None:
        """Send these bytes."""

    def read(self, timeout: float) -> bytes:
        """The bytes that have arrived; none only if none come within `timeout` seconds."""
