"""The serial port, for use in other designs."""

from cytopost_hdl.link.uart import Receiver, Transmitter, cycles_a_bit

__all__ = ["Receiver", "Transmitter", "cycles_a_bit"]
