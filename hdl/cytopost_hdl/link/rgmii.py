"""The pins of an RGMII PHY at 1000 Mbit/s, on an ECP5's DDR registers."""

from amaranth import Cat, ClockSignal, Instance, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.link.mac import GMII

CLOCK_DELAY_TAPS = 80
"""Of 25 ps. The PHY delays the clock that it sends, and the FPGA must delay its own by 2 ns."""
TRAVEL_CYCLES = 2  # between the pins and the MAC


class Rgmii(wiring.Component):
    """Its clock must be the PHY's receive clock, which also times what is sent.

    Ports:
        rx_data, rx_ctrl (in), tx_data, tx_ctrl, tx_clk (out): the pins.
        rx (out), tx (in): a `mac.GMII` byte in every cycle.
    """

    def __init__(self) -> None:
        pins = {"rx_data": In(4), "rx_ctrl": In(1), "tx_data": Out(4), "tx_ctrl": Out(1)}
        super().__init__({**pins, "tx_clk": Out(1), "rx": Out(GMII), "tx": In(GMII)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later = Pipeline(m)
        rising = Signal(5)
        falling = Signal(5)
        for pin, first, second in zip(
            Cat(self.rx_data, self.rx_ctrl), rising, falling, strict=True
        ):
            m.submodules += Instance(
                "IDDRX1F", i_SCLK=ClockSignal(), i_RST=0, i_D=pin, o_Q0=first, o_Q1=second
            )
        rising, falling = later(rising, TRAVEL_CYCLES), later(falling, TRAVEL_CYCLES)
        m.d.comb += [
            self.rx.data.eq(Cat(rising[:4], falling[:4])),
            self.rx.valid.eq(rising[4]),
            self.rx.error.eq(rising[4] ^ falling[4]),
        ]

        tx = later(self.tx, TRAVEL_CYCLES)
        for bit, pin in enumerate(self.tx_data):
            _send(m, tx.data[bit], tx.data[4 + bit], pin)
        _send(m, tx.valid, tx.valid, self.tx_ctrl)
        clock = Signal()
        _send(m, 1, 0, clock)
        m.submodules += Instance(
            "DELAYG",
            p_DEL_MODE="USER_DEFINED",
            p_DEL_VALUE=CLOCK_DELAY_TAPS,
            i_A=clock,
            o_Z=self.tx_clk,
        )
        return m


def _send(m: Module, high: Value | int, low: Value | int, pin: Value) -> None:
    """The pin shows one value while the clock is high, and then the other."""
    m.submodules += Instance("ODDRX1F", i_SCLK=ClockSignal(), i_RST=0, i_D0=high, i_D1=low, o_Q=pin)
