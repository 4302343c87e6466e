"""The whole Ethernet link, from the PHY's bytes to a UDP socket."""

from amaranth import DomainRenamer, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost_hdl.link import mac, words
from cytopost_hdl.link.network import Addresses, Network
from cytopost_hdl.link.packet_queue import PacketQueue

DOMAIN = "ethernet"
CLOCK_HZ = 125_000_000
MIN_CORE_HZ = 50_000_000
"""A slower core could not hand a frame to the MAC as fast as it is sent."""


class Ethernet(wiring.Component):
    """Only the MAC runs on the PHY's clock, in `DOMAIN`. All else has the core's, 32 bits wide.

    Ports:
        rx (in), tx (out): a `mac.GMII` byte in every cycle of `DOMAIN`.
        socket (out): a `words.SOCKET`.
    """

    def __init__(self, addresses: Addresses) -> None:
        self._addresses = addresses
        super().__init__({"rx": In(mac.GMII), "tx": Out(mac.GMII), "socket": Out(words.SOCKET)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        receiver, transmitter = mac.MacReceiver(), mac.MacTransmitter()
        inbound, outbound = PacketQueue(), PacketQueue()
        m.submodules.receiver = DomainRenamer(DOMAIN)(receiver)
        m.submodules.inbound = DomainRenamer({"sync": DOMAIN, "far": "sync"})(inbound)
        m.submodules.network = network = Network(self._addresses)
        m.submodules.outbound = DomainRenamer({"far": DOMAIN})(outbound)
        m.submodules.transmitter = DomainRenamer(DOMAIN)(transmitter)
        wiring.connect(m, receiver.o, inbound.i)
        wiring.connect(m, inbound.o, network.i)
        wiring.connect(m, network.socket, wiring.flipped(self.socket))
        wiring.connect(m, network.o, outbound.i)
        wiring.connect(m, outbound.o, transmitter.i)
        m.d.comb += [
            receiver.i.eq(self.rx),
            inbound.good.eq(receiver.good),
            outbound.good.eq(1),
            network.room.eq(outbound.room),
            self.tx.eq(transmitter.o),
        ]
        return m
