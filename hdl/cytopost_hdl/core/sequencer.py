"""Steps through the orders in the program memory."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from cytopost.array import isa, machine
from cytopost.array.machine import Design, Group, Opcode
from cytopost_hdl.common import layouts
from cytopost_hdl.common.pipeline import Pipeline
from cytopost_hdl.core import counter, settings

MEMORY_LATENCY = 2


def memory_port(design: Design) -> wiring.Signature:
    """The link's way into the program memory; ``word`` follows ``address`` by 3 cycles."""
    return wiring.Signature(
        {
            "address": Out(range(design.program_words)),
            "value": Out(isa.REGISTER_BITS),
            "strobes": Out(machine.WORD_BYTES),
            "word": In(isa.REGISTER_BITS),
        }
    )


class Sequencer(wiring.Component):
    """Runs from word 0 after ``start``, until a HALT or, between orders, ``stop``.

    An order takes `machine.ORDER_CYCLES`, and a cycle for each word that it copies or records.

    Ports:
        start (in), stop (in), running (out): begin a run; end it early; one is under way.
        memory (in): the link's `memory_port`.
        program (out), settings (out): writes to the stages' registers, and to the core's.
        launch (out): a pass begins.
        report (in): the pass has ended, with this count.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "start": In(1),
                "stop": In(1),
                "running": Out(1),
                "memory": In(memory_port(design)),
                "program": Out(layouts.WRITES),
                "settings": Out(settings.WRITES),
                "launch": Out(1),
                "report": In(layouts.flow(counter.report(design))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        later, report = Pipeline(m), self.report.payload
        m.submodules.words = words = memory.Memory(
            shape=isa.REGISTER_BITS, depth=self._design.program_words, init=[]
        )
        read, write = words.read_port(), words.write_port(granularity=8)
        next_order = Signal.like(read.addr)
        pointer = Signal.like(read.addr)
        word = later(read.data)
        m.d.comb += [read.addr.eq(pointer), write.addr.eq(pointer), self.memory.word.eq(word)]

        order = Signal(data.StructLayout({"a": machine.OPCODE_SHIFT, "opcode": Opcode}))
        copying = Signal()
        words_left = Signal(range(isa.TABLE_REGISTERS))
        budget = Signal(isa.REGISTER_BITS)
        repeats = later(report.unsettled & budget.any())
        record = Signal(machine.RECORD_WORDS * isa.REGISTER_BITS)
        m.d.comb += [record.eq(report.count), record[-1].eq(report.changed)]
        m.d.sync += [self.launch.eq(0), write.en.eq(0)]
        with m.FSM():
            with m.State("idle"):
                m.d.sync += [
                    pointer.eq(self.memory.address),
                    write.data.eq(self.memory.value),
                    write.en.eq(self.memory.strobes),
                    next_order.eq(0),
                    self.running.eq(self.start),
                ]
                with m.If(self.start):
                    m.next = "ask first"
            with m.State("ask first"):
                m.d.sync += [pointer.eq(next_order), next_order.eq(next_order + 1)]
                m.next = "ask second"
            with m.State("ask second"):
                m.d.sync += [pointer.eq(next_order), next_order.eq(next_order + 1)]
                m.next = "wait"
            with m.State("wait"):
                m.next = "take first"
            with m.State("take first"):
                m.d.sync += order.eq(word)
                m.next = "obey"
            with m.State("obey"):
                table = (order.a & isa.TABLE_BASE).any()
                m.d.sync += pointer.eq(word)
                m.d.sync += words_left.eq(
                    Mux(table, isa.TABLE_REGISTERS - 1, machine.GROUP_WORDS - 1)
                )
                with m.If(self.stop | (order.opcode == Opcode.HALT)):
                    m.next = "idle"
                with m.Elif(order.opcode == Opcode.COPY):
                    m.next = "copy"
                with m.Elif(order.opcode == Opcode.PASS):
                    m.d.sync += self.launch.eq(1)
                    m.next = "pass"
                with m.Else():
                    with m.If(repeats):
                        m.d.sync += [next_order.eq(order.a), budget.eq(budget - 1)]
                    m.next = "ask first"
            with m.State("copy"):
                m.d.comb += copying.eq(1)
                m.d.sync += [pointer.eq(pointer + 1), words_left.eq(words_left - 1)]
                with m.If(words_left == 0):
                    m.next = "ask first"
            with m.State("pass"):
                m.d.sync += write.data.eq(record[: isa.REGISTER_BITS])
                with m.If(self.report.valid):
                    m.d.sync += write.en.eq(-1)
                    m.next = "record"
            with m.State("record"):
                m.d.sync += [write.data.eq(record[isa.REGISTER_BITS :]), write.en.eq(-1)]
                m.d.sync += pointer.eq(pointer + 1)
                m.next = "ask first"

        # The last words of a copy arrive while the next order is being fetched.
        copied = later(copying, MEMORY_LATENCY, reset=True)
        index = order.a[: settings.INDEX_BITS]
        own = order.a[settings.INDEX_BITS :] == min(Group) >> settings.INDEX_BITS
        with m.If(copied):
            m.d.sync += index.eq(index + 1)
        m.d.comb += [
            self.program.valid.eq(copied),
            self.program.payload.eq(Cat(order.a, word)),
            self.settings.valid.eq(later(copied & own, reset=True)),
            self.settings.payload.eq(later(Cat(index, word))),
        ]
        settings.Settings(m, self.settings).load(budget, Group.BUDGET, 0)
        return m
