"""From the wide store into either chain."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import binary_mode
from cytopost.array.binary_mode import LANES
from cytopost.array.isa import PIXEL_BITS, REGISTER_BITS
from cytopost.array.machine import WIDE_LANES, Design, Group, Mode
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.core.settings import WRITES, Settings
from cytopost_hdl.wide import store

BEATS = LANES // WIDE_LANES
"""The grey chain's beats in a word of the store."""


def word_bits(design: Design) -> int:
    """The width of a word's number in its row."""
    return max((design.geometry.max_width - 1) // LANES, 1).bit_length()


def modes(registers: Settings) -> dict[Mode, Value]:
    """The flags of the pass."""
    word = registers.word(Group.MASKS, 2, len(Mode))
    return dict(zip(Mode, word, strict=True))


class WideReader(wiring.Component):
    """After ``start``, reads one frame from one or two pages, and gathers the chosen planes.

    A grey pass takes a word of each page every 4 cycles. A binary pass takes a word a cycle, and
    leaves a cycle free after each while the link is ``busy``.

    Ports:
        settings (in): writes to the core's own registers.
        start (in): a pass begins.
        busy (in): the link wants the store.
        read (out), word (in): an address for the store, and its answer.
        grey (out), binary (out): beats for each chain.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "settings": In(WRITES),
                "start": In(1),
                "busy": In(1),
                "read": Out(layouts.flow(store.address_shape(design))),
                "word": In(store.WORD),
                "grey": Out(layouts.flow(layouts.beat(WIDE_LANES))),
                "binary": Out(layouts.flow(layouts.BINARY_BEAT)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later, registers = Pipeline(m), Settings(m, self.settings)
        mode, selectors = modes(registers), registers.selectors(Group.GATHER)
        edge = Cat(registers.word(Group.SIZE, 2 + i) for i in range(LANES // REGISTER_BITS))
        step, framing = self._scan(m, registers, mode)
        framing = later(framing, store.READ_CYCLES)
        grey, binary = (
            later(step & (mode[Mode.BINARY] == chain), store.READ_CYCLES, reset=True)
            for chain in (0, 1)
        )
        self._grey(m, grey, framing, selectors, edge, later(mode[Mode.REVERSE]))
        self._binary(m, binary, framing, selectors, edge, mode)
        return m

    def _scan(
        self, m: Module, registers: Settings, mode: dict[Mode, Value]
    ) -> tuple[Value, data.View]:
        """Whether a word of the first page is asked for now, and its place in the frame."""
        later, reverse = Pipeline(m), mode[Mode.REVERSE]
        last_word = registers.word(Group.SIZE, 0, word_bits(self._design))
        last_row = registers.word(Group.SIZE, 1)
        words_left = Signal.like(last_word)
        rows_left = Signal.like(last_row)
        active = Signal()
        row_start = Signal()
        row_end = Signal()
        final_row = Signal()
        gap = Signal(BEATS - 1)
        step = active & ~gap[0]
        second = later(step & mode[Mode.TWO_PAGES], reset=True)
        binary_gap = Mux(mode[Mode.TWO_PAGES], Cat(1, self.busy), self.busy | (last_word == 0))
        wanted_gap = later(Mux(mode[Mode.BINARY], binary_gap, Const(-1, len(gap)).as_unsigned()))
        m.d.sync += gap.eq(Mux(step, wanted_gap, gap >> 1))
        first_page, second_page = (
            registers.address(page, len(self.read.payload), moves, reverse)
            for page, moves in enumerate((step, second))
        )
        m.d.comb += self.read.valid.eq(step | second)
        m.d.comb += self.read.payload.eq(Mux(second, second_page, first_page))

        with m.If(self.start | (step & row_end)):
            m.d.sync += [words_left.eq(last_word), row_start.eq(1), row_end.eq(last_word == 0)]
            m.d.sync += [
                active.eq(self.start | ~final_row),
                rows_left.eq(Mux(self.start, last_row, rows_left - 1)),
                final_row.eq(Mux(self.start, last_row == 0, rows_left == 1)),
            ]
        with m.Elif(step):
            m.d.sync += [words_left.eq(words_left - 1), row_start.eq(0)]
            m.d.sync += row_end.eq(words_left == 1)
        framing = Signal(layouts.BINARY_FRAMING)
        m.d.comb += [
            framing.short.eq(Mux(reverse, row_start, row_end)),
            framing.row_end.eq(row_end),
            framing.frame_end.eq(row_end & final_row),
        ]
        return step, framing

    def _binary(
        self,
        m: Module,
        first: Value,
        framing: data.View,
        selectors: list[Value],
        edge: Value,
        mode: dict[Mode, Value],
    ) -> None:
        later, out = Pipeline(m), self.binary.payload
        reverse = later(mode[Mode.REVERSE])
        for plane, choice in zip(out.planes, selectors[: binary_mode.PLANES], strict=False):
            # The second page's word comes a cycle after the first's.
            chosen = later(self.word[choice[:-1]])
            aligned = later(Mux(choice[-1], chosen, later(chosen)))
            m.d.comb += plane.eq(later(Mux(reverse, aligned[::-1], aligned)))
        m.d.comb += [
            self.binary.valid.eq(later(first, 4, reset=True)),
            out.framing.eq(later(framing, 4)),
            out.edge.eq(later(Mux(reverse, edge[::-1], edge))),
        ]

    def _grey(
        self,
        m: Module,
        first: Value,
        framing: data.View,
        selectors: list[Value],
        edge: Value,
        reverse: Value,
    ) -> None:
        later, out = Pipeline(m), self.grey.payload
        beat = Signal(range(BEATS))
        valid = Signal()
        m.d.sync += [beat.eq(Mux(first, 0, beat + 1)), valid.eq(first | (valid & ~beat.all()))]
        part = later(Mux(first, 0, beat + 1)[: len(beat)] ^ reverse.replicate(len(beat)))
        framing, second = Pipeline(m, first)(framing), later(first)
        pages = (
            (Pipeline(m, first)(self.word), part, 2),
            (
                Pipeline(m, second)(self.word),
                later(part),
                1,
            ),
        )
        planes = data.ArrayLayout(WIDE_LANES, PIXEL_BITS)(
            Cat(
                later(Cat(plane.word_select(at, WIDE_LANES) for plane in word), delay)
                for word, at, delay in pages
            )
        )
        bits = [later(planes[plane]) for plane in selectors]
        pixels = [Cat(bit[lane] for bit in bits) for lane in range(WIDE_LANES)]
        keep = later(Mux(framing.short, edge.word_select(part, WIDE_LANES), 0xFF), 3)
        m.d.comb += [
            self.grey.valid.eq(later(valid, 4, reset=True)),
            out.lanes.eq(later(Mux(reverse, Cat(pixels[::-1]), Cat(pixels)))),
            out.framing.keep.eq(later(Mux(reverse, keep[::-1], keep))),
            out.framing.row_end.eq(later(framing.row_end & beat.all(), 4)),
            out.framing.frame_end.eq(later(framing.frame_end & beat.all(), 4)),
        ]
