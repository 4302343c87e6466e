"""Whatever it is given, the MAC begins each frame rightly and leaves the gap that Ethernet asks."""

from cytopost_hdl.link.mac import MacTransmitter
from cytopost_sim.proofs.harness import Harness

GAP = 12
PREAMBLE = (0x55,) * 7 + (0xD5,)


def framing(h: Harness) -> None:
    """Nothing is assumed. Reset may cut a frame short, and with it the gap."""
    mac = MacTransmitter()
    h.place(mac)
    valid = h.history(mac.o.valid, GAP)
    for place, byte in enumerate(PREAMBLE):
        began = valid[place] & ~valid[place + 1]
        h.promise(f"preamble_{place}", mac.o.valid & (mac.o.data == byte), began)
    for cycles in range(1, GAP):
        h.promise(f"gap_{cycles}", ~mac.o.valid, valid[cycles + 1] & ~valid[cycles])
    h.promise("no_error_is_signalled", ~mac.o.error)
    h.cover("a_frame_begins", valid[len(PREAMBLE)])
