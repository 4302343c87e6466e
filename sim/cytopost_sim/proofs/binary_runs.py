"""Eastward runs across 32 lanes equal their definition, be they shorter than a beat or longer."""

from amaranth import Cat, Mux, Signal

from cytopost.array.binary_mode import LANES
from cytopost.array.isa import MAX_RUN
from cytopost_hdl.array.binary_runs import LATENCY, BinaryRowRun
from cytopost_hdl.array.decoder import Decoder
from cytopost_sim.proofs import definition, invariants
from cytopost_sim.proofs.harness import Harness

SETTLING_CYCLES = 3  # from a write until all that is derived from it stands


def eastward(h: Harness) -> None:
    """For rows of any length, with any gaps between their beats."""
    m, decoder, unit = h.m, Decoder(), BinaryRowRun()
    h.place(decoder)
    ahead = h.place(unit, switches=decoder.switches).register("ahead")
    step = definition.SymbolicInstruction(h, decoder.program)
    invariants.of_decoder(h, decoder, step)

    run = before = Signal(definition.RUN)
    mid_row, covered = Signal(), []
    for lane in range(LANES):
        run = step.run(run, unit.seeds[lane], unit.gate[lane])
        covered.append(run.covers)
    with m.If(unit.valid):
        m.d.sync += [before.eq(Mux(unit.row_end, 0, run)), mid_row.eq(~unit.row_end)]

    runs_east = step.is_legal & (step.fields.op == definition.RUN_EAST)
    busy = Cat(h.history(unit.valid | mid_row, LATENCY)).any()
    settled = h.streak(~decoder.program.valid, SETTLING_CYCLES) == SETTLING_CYCLES
    h.assume("programmed_between_rows", ~busy, decoder.program.valid)
    h.assume("an_ungated_run_may_cover_all", step.fields.gated | unit.gate.all(), unit.valid)
    h.assume("the_op_is_a_legal_run", runs_east & settled, unit.valid)
    h.invariant("the_op_is_still_a_run", runs_east & settled, mid_row)
    h.invariant("a_row_starts_afresh", mid_row, before.covers)
    h.invariant("in_reach", invariants.in_reach(step, before))
    then, length = h.past(before, LATENCY), step.fields.constant
    counted = Mux(length == 0, ahead > MAX_RUN - LANES, ahead + then.since_seed + 1 == length)
    h.invariant("ahead", Mux(then.covers, counted, ahead == 0))

    answered, expected = h.past(unit.valid, LATENCY), h.past(Cat(covered), LATENCY)
    h.promise("the_run_is_as_defined", unit.inside == expected, answered)
    ran_out = then.covers & ~step.fields.gated & unit.inside[0] & ~unit.inside[-1]
    h.cover("a_run_comes_to_its_end", answered & ran_out)
