"""Eastward runs equal their definition. The stage's proofs have lines too short for most runs."""

from amaranth import Cat, Mux, Signal

from cytopost_hdl.array.decoder import Decoder
from cytopost_hdl.array.runs import RowRun
from cytopost_sim.proofs import definition, invariants
from cytopost_sim.proofs.harness import Harness


def eastward(h: Harness, lanes: int) -> None:
    """For rows of any length, with any gaps between their beats."""
    m, decoder, unit = h.m, Decoder(), RowRun(lanes)
    h.place(decoder)
    ahead = h.place(unit, switches=decoder.switches, enable=1).register("ahead")
    step = definition.SymbolicInstruction(h, decoder.program)
    invariants.of_decoder(h, decoder, step)

    run = before = Signal(definition.RUN)
    mid_row, covered = Signal(), []
    for lane in range(lanes):
        run = step.run(run, unit.seeds[lane], unit.p[lane])
        covered.append(run.covers)
    with m.If(unit.valid):
        m.d.sync += [before.eq(Mux(unit.row_end, 0, run)), mid_row.eq(~unit.row_end)]

    runs_east = step.is_legal & (step.fields.op == definition.RUN_EAST)
    h.assume("programmed_between_rows", ~mid_row & ~unit.valid, decoder.program.valid)
    h.assume("the_op_is_a_legal_run", runs_east, unit.valid)
    h.invariant("the_op_is_still_a_run", runs_east, mid_row)
    h.invariant("a_row_starts_afresh", mid_row, before.covers)
    h.invariant("in_reach", invariants.in_reach(step, before))
    h.invariant("ahead", invariants.counts(step, ahead, h.past(before)))

    answered, expected = h.past(unit.valid), h.past(Cat(covered))
    h.promise("the_run_is_as_defined", unit.inside == expected, answered)
    ran_out = h.past(before.covers) & ~step.fields.gated & ~unit.inside[-1]
    h.cover("a_run_comes_to_its_end", answered & ran_out)
