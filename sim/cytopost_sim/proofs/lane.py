"""A lane's arithmetic equals its definition."""

from cytopost_hdl.array import lane
from cytopost_hdl.array.decoder import Decoder
from cytopost_sim.proofs import definition, invariants
from cytopost_sim.proofs.harness import Harness

DECODING = 1  # cycles from a field to the switches derived from it


def arithmetic(h: Harness) -> None:
    """For every legal instruction, window and table. The decoder may be written at any time."""
    decoder, unit = Decoder(), lane.Lane()
    h.place(decoder)
    h.place(unit, switches=decoder.switches, enable=1)
    window, table_word = unit.window, unit.table_word
    step = definition.SymbolicInstruction(h, decoder.program)
    invariants.of_decoder(h, decoder, step)
    settling = DECODING + lane.LATENCY
    in_force = h.wire(step.is_legal & (h.streak(~decoder.program.valid, settling) == settling))

    word, near, far = (v ^ step.beyond_the_edge for v in (window.pixel, window.near, window.far))
    h.assume("p_is_the_bit_named", window.p == word.bit_select(step.fields.p, 1))

    # The table's word comes a cycle after the window, so the definition is applied then.
    n, word, bits, run = map(h.past, (step.extremum(near, far), word, window.bits, window.run))
    entry = table_word.bit_select(bits[:4], 1)
    result = step.result(word, n, source=bits[4], rule=entry, run=run)
    expected, before = (h.past(value, lane.LATENCY - 1) for value in (result, word))

    h.promise("the_table_is_read_at_the_window", unit.table_address == window.bits[4:])
    h.promise("the_pixel_is_as_defined", unit.pixel == expected, in_force)
    h.promise("altered_means_altered", unit.altered == (expected != before), in_force)
    for op in definition.OPS:
        h.cover(f"op_{op}_alters_a_pixel", in_force & (step.fields.op == op) & unit.altered)
