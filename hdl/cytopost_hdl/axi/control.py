"""The registers, and the change from one program to the next."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import isa
from cytopost_hdl.axi import lite, register_map, video
from cytopost_hdl.axi.register_map import CommandFlag, Event, ExportOptions, Register, StatusFlag
from cytopost_hdl.axi.shadow import ShadowRegisters
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline

_SHADOW_BITS = {
    Register.WIDTH: register_map.SIZE_BITS,
    Register.HEIGHT: register_map.SIZE_BITS,
    Register.LENGTH: isa.MAX_STAGES.bit_length(),
    Register.COUNT_MASK: isa.PIXEL_BITS,
    Register.PIXELS: video.PIXELS.size,
}
_WRITABLE = (Register.COMMAND, Register.EVENTS, Register.IRQ_ENABLE, *_SHADOW_BITS)
# A frame can be a single beat, and a stage holds a row's beat besides those of its pipeline.
_MOST_FRAMES_A_STAGE = 2 * isa.STAGE_LATENCY


class Control(wiring.Component):
    """Software writes shadow registers, and a commit loads them once the array is empty.

    A write to a shadow register withdraws a commit that still waits. So half a program never runs,
    and the bus waits only for the loading itself, never for a stream.

    Ports:
        access (in): a `lite.ACCESS`.
        irq (out): an enabled event has happened.
        program (out): writes to the array.
        size, pixels (out): the frame's size and pixel format, as committed.
        hold, abort (out), started, faults (in): to and from the `video.Framer`.
        finished, count, changed (in): from the `video.Sender`.
    """

    def __init__(self, variant: ExportOptions) -> None:
        self._variant = variant
        super().__init__(
            {
                "access": In(lite.ACCESS),
                "irq": Out(1),
                "program": Out(layouts.WRITES),
                "size": Out(video.size(variant.geometry)),
                "pixels": Out(video.PIXELS),
                "hold": Out(1),
                "abort": Out(1),
                "started": In(1),
                "faults": In(video.EVENT_BITS),
                "finished": In(1),
                "count": In(isa.COUNT_BITS),
                "changed": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        access, later, stages = self.access, Pipeline(m), self._variant.geometry.stages
        m.submodules.shadow = shadow = ShadowRegisters(stages)
        wiring.connect(m, shadow.program, wiring.flipped(self.program))
        writing = access.valid & access.ready & access.write
        strobed = Cat(strobe.replicate(8) for strobe in access.strobes)
        ones = access.data & strobed

        def written(*registers: Register) -> Value:
            return writing & later(access.address.matches(*map(int, registers)))

        def stored(register: Register, bits: int) -> Signal:
            value = Signal(bits, name=register.name.lower())
            with m.If(written(register)):
                m.d.sync += value.eq(value & ~strobed | ones)
            return value

        settings = {register: stored(register, bits) for register, bits in _SHADOW_BITS.items()}
        in_stage = self._stage_pages(m, shadow, writing)
        m.d.comb += [
            access.ready.eq(~shadow.loading),
            shadow.length.eq(settings[Register.LENGTH]),
            shadow.count_mask.eq(settings[Register.COUNT_MASK]),
        ]

        frames = Signal(register_map.DATA_BITS)
        frames_inside = Signal(range((stages + 1) * _MOST_FRAMES_A_STAGE))
        m.d.sync += frames.eq(frames + self.finished)
        m.d.sync += frames_inside.eq(frames_inside + self.started - self.finished)
        busy = frames_inside.any()

        programmed = Signal()
        pending = Signal()
        command = Mux(written(Register.COMMAND), ones, 0)
        commit, fits = (command & CommandFlag.COMMIT).any(), later(self._fits(settings))
        m.d.sync += self.abort.eq((command & CommandFlag.ABORT).any())
        m.d.comb += shadow.load.eq(pending & ~busy & ~access.valid)
        m.d.comb += self.hold.eq(pending | shadow.loading | ~programmed)
        with m.If(commit & fits):
            m.d.sync += pending.eq(1)
        with m.If(shadow.load | written(*settings) | (writing & in_stage)):
            m.d.sync += pending.eq(0)
        with m.If(shadow.load):
            m.d.sync += [programmed.eq(1), *self._adopt(settings)]

        events = Signal(video.EVENT_BITS)
        irq_enable = stored(Register.IRQ_ENABLE, video.EVENT_BITS)
        raised = {
            Event.FRAME_DONE: self.finished,
            Event.LOADED: shadow.load,
            Event.REFUSED: commit & ~fits,
        }
        cleared = Mux(written(Register.EVENTS), ones, 0)
        m.d.sync += events.eq(events & ~cleared | video.flags(raised) | self.faults)
        m.d.sync += self.irq.eq((events & irq_enable).any())

        status = {
            StatusFlag.PROGRAMMED: programmed,
            StatusFlag.PENDING: pending,
            StatusFlag.BUSY: busy,
            StatusFlag.CHANGED: self.changed,
        }
        readable = {
            **self._constants(),
            **settings,
            Register.STATUS: video.flags(status),
            Register.EVENTS: events,
            Register.IRQ_ENABLE: irq_enable,
            Register.FRAMES: frames,
            Register.COUNT: self.count,
        }
        answer = Signal(register_map.DATA_BITS)
        known = Signal()
        m.d.sync += [answer.eq(0), known.eq(0)]
        with m.Switch(access.address):
            for register, value in readable.items():
                with m.Case(int(register)):
                    m.d.sync += answer.eq(value)
                    m.d.sync += known.eq(~access.write | (register in _WRITABLE))
        m.d.comb += [
            access.answer.eq(Mux(in_stage, shadow.stored, answer)),
            access.refused.eq(~(known | in_stage) | later(commit & ~fits)),
        ]
        return m

    def _stage_pages(self, m: Module, shadow: ShadowRegisters, writing: Value) -> Value:
        """Join the shadow memory to the bus, and say whether the address is one of its words."""
        access = self.access
        word = access.address[(register_map.WORD_BYTES - 1).bit_length() :]
        register, page = word[: isa.REGISTER_ADDRESS_BITS], word[isa.REGISTER_ADDRESS_BITS :]
        exists = (register < isa.CONTROL_REGISTERS) | (register >= isa.TABLE_BASE)
        in_stage = Signal()
        m.d.sync += in_stage.eq(exists & page.any() & (page <= self._variant.geometry.stages))
        m.d.sync += shadow.address.eq(Cat(register, page - 1))
        m.d.comb += [
            shadow.value.eq(access.data),
            shadow.strobes.eq(Mux(writing & in_stage, access.strobes, 0)),
        ]
        return in_stage

    def _constants(self) -> dict[Register, Value]:
        geometry = self._variant.geometry
        build = geometry.stages, geometry.lanes, self._variant.pixel_bits
        return {
            Register.IDENTITY: Const(register_map.IDENTITY),
            Register.VERSION: Const(register_map.VERSION),
            Register.BUILD: Cat(Const(byte, 8) for byte in build),
            Register.MAX_WIDTH: Const(geometry.max_width),
            Register.COMMAND: Const(0),
        }

    def _fits(self, settings: dict[Register, Signal]) -> Value:
        """Whether this core can run what the shadow registers hold."""
        geometry, width = self._variant.geometry, settings[Register.WIDTH]
        narrow = self._variant.pixel_bits < isa.PIXEL_BITS
        return (
            width.any()
            & (width <= geometry.max_width)
            & settings[Register.HEIGHT].any()
            & (settings[Register.LENGTH] <= geometry.stages)
            & ~(video.PIXELS(settings[Register.PIXELS]).wide & narrow)
        )

    def _adopt(self, settings: dict[Register, Signal]) -> list[Value]:
        lanes = self._variant.geometry.lanes
        last, lane_bits = settings[Register.WIDTH] - 1, (lanes - 1).bit_length()
        return [
            self.size.last_x.eq(last[lane_bits:]),
            self.size.last_y.eq(settings[Register.HEIGHT] - 1),
            self.size.last_keep.eq(Cat(1, *(last[:lane_bits] >= x for x in range(1, lanes)))),
            self.pixels.eq(settings[Register.PIXELS]),
        ]
