"""One programmable neighbourhood processor."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import isa
from cytopost_hdl import lane, layouts
from cytopost_hdl.rows import Rows
from cytopost_hdl.skid import SkidBuffer
from cytopost_hdl.window import Window


class Stage(wiring.Component):
    """Applies one `isa.Instruction` to each frame; after reset, the one that changes nothing.

    One beat a cycle, with a latency of one row and `isa.STAGE_LATENCY` cycles. It obeys every
    write on ``program``, going by the address's register bits; write only while it is empty.
    """

    def __init__(self, geometry: isa.Geometry) -> None:
        self._geometry = geometry
        beats = stream.Signature(layouts.beat(geometry.lanes))
        super().__init__({"program": In(layouts.WRITES), "i": In(beats), "o": Out(beats)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes = self._geometry.lanes
        m.submodules.rows = rows = Rows(self._geometry)
        m.submodules.window = window = Window(lanes)
        m.submodules.skid = skid = SkidBuffer(layouts.beat(lanes))
        wiring.connect(m, wiring.flipped(self.i), rows.i)
        wiring.connect(m, rows.o, window.i)
        wiring.connect(m, skid.o, wiring.flipped(self.o))
        control, table = self._registers(m)
        advance = skid.i.ready
        m.d.comb += [rows.control.eq(control), window.o.ready.eq(advance)]

        centre = window.o.payload.centre
        strip = [window.o.payload.left, *(c.a for c in centre.lanes), window.o.payload.right]
        altered = []
        for x in range(lanes):
            m.submodules[f"lane_{x}"] = unit = lane.Lane()
            look_up = table.read_port()
            m.d.comb += [
                unit.control.eq(control),
                unit.enable.eq(advance),
                unit.cells.eq(Cat(strip[x + dx][dy] for dy in range(3) for dx in range(3))),
                unit.b.eq(centre.lanes[x].b),
                unit.run.eq(centre.lanes[x].run),
                look_up.addr.eq(unit.table_address),
                look_up.en.eq(advance),
                unit.table_word.eq(look_up.data),
                skid.i.payload.lanes[x].eq(unit.pixel),
            ]
            altered.append(unit.altered)

        valid, framing = window.o.valid, centre.framing
        for i in range(lane.LATENCY):
            later = Signal(name=f"valid_{i}"), Signal.like(framing, name=f"framing_{i}")
            with m.If(advance):
                m.d.sync += Cat(later).eq(Cat(valid, framing))
            valid, framing = later

        changed_before = Signal()
        changed = changed_before | (control.watch & (Cat(altered) & framing.keep).any())
        with m.If(advance & valid):
            m.d.sync += changed_before.eq(changed & ~framing.frame_end)
        m.d.comb += [
            skid.i.valid.eq(valid),
            skid.i.payload.framing.eq(framing),
            skid.i.payload.framing.changed.eq(framing.frame_end & (framing.changed | changed)),
        ]
        return m

    def _registers(self, m: Module) -> tuple[data.View, memory.Memory]:
        """The instruction's fields and its table, written from the ``program`` port."""
        write = self.program.payload
        register = write.address[: isa.REGISTER_ADDRESS_BITS]
        control = Signal(layouts.CONTROL.size, init=isa.Instruction().control)
        for i in range(isa.CONTROL_REGISTERS):
            with m.If(self.program.valid & (register == i)):
                part = control[i * isa.REGISTER_BITS : (i + 1) * isa.REGISTER_BITS]
                m.d.sync += part.eq(write.value)

        m.submodules.table = table = memory.Memory(
            shape=isa.REGISTER_BITS, depth=isa.TABLE_REGISTERS, init=[]
        )
        port = table.write_port()
        m.d.comb += [
            port.addr.eq(register),
            port.data.eq(write.value),
            port.en.eq(self.program.valid & (register >= isa.TABLE_BASE)),
        ]
        return layouts.CONTROL(control), table
