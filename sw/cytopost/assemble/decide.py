"""Turns scored fields into a reading.

Three kinds of hypothesis share the probability: each ZIP of the directory, each number that the
directory lacks, and "none of these fields is the ZIP". The last two keep a retired ZIP or a
scribble from being forced onto the nearest live entry.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from cytopost.assemble.directory import Directory
from cytopost.records import NOT_A_DIGIT, Candidate, Field, Glyph, Reading, Working

UNLISTED_WEIGHT = 0.1
"""Of a number that the directory lacks, against a standard ZIP."""
NO_FIELD_SCORE = -9.5
OTHER_NUMBER_SCORE = -4.7
"""A field in a place that scores this is as likely to be some other number, however clear."""
MAX_SPELLINGS = 24
MIN_DIGIT_CHANCE = 1e-3
MIN_PLUS4_CHANCE = 0.3
RIVAL_SHARE = 0.1
"""A second reading with this share of the first one's chance is a real rival."""
MIN_ODDS = 3e-4
"""Against the best number; a less likely one is not worth looking up."""
CLEAR_CHANCE = 0.5
MAX_CANDIDATES = 5
MIN_CANDIDATE = 1e-4


def decide(
    fields: Sequence[Field], working: Working, directory: Directory, min_confidence: float
) -> Reading:
    """Accept the likeliest ZIP of the directory, or reject with the reason."""
    # Two fields that spell one number mostly share their ink, so only the better counts.
    best: dict[str, tuple[float, Field]] = {}
    for field in fields:
        for code, chance in _spellings(field.glyphs):
            odds = chance * math.exp(field.score + field.place)
            if code not in best or odds > best[code][0]:
                best[code] = odds, field
    if not best:
        return Reading(status="rejected", reason="no five-digit field was found")

    least = MIN_ODDS * max(odds for odds, _ in best.values())
    best = {code: pair for code, pair in best.items() if pair[0] >= least}
    entries = {code: entry for code in best if (entry := directory.find(code))}
    weights = {
        code: odds * (entries[code].weight if code in entries else UNLISTED_WEIGHT)
        for code, (odds, _) in best.items()
    }
    total = sum(weights.values()) + math.exp(NO_FIELD_SCORE)
    for code, (_, field) in best.items():
        weights[code] /= 1 + math.exp(OTHER_NUMBER_SCORE - field.place)
    ranked = sorted(weights, key=lambda code: -weights[code])
    candidates = [
        Candidate(code, round(weights[code] / total, 4))
        for code in ranked
        if code in entries and weights[code] / total >= MIN_CANDIDATE
    ][:MAX_CANDIDATES]
    field = best[ranked[0]][1]
    digits = "".join(str(g.chances[:NOT_A_DIGIT].argmax()) for g in field.glyphs + field.plus4)
    reading = Reading(
        status="rejected",
        digits=digits,
        confidence=candidates[0].confidence if candidates else 0.0,
        box=working.page_box([glyph.box for glyph in field.glyphs + field.plus4]),
        candidates=tuple(candidates),
    )
    if ranked[0] not in entries and weights[ranked[0]] / total >= CLEAR_CHANCE:
        return replace(reading, reason=f"{ranked[0]} is not in the ZIP directory")
    if not candidates or (
        reading.confidence < min_confidence and sum(weights.values()) < total / 2
    ):
        return replace(reading, reason="nothing reads clearly as a ZIP at the end of the address")
    if reading.confidence < min_confidence:
        return replace(reading, reason=_doubt(candidates, min_confidence))
    code = candidates[0].zip
    return replace(
        reading,
        status="accepted",
        zip=code,
        plus4=_sure_plus4(best[code][1]),
        city=entries[code].city,
        state=entries[code].state,
    )


def _sure_plus4(field: Field) -> str | None:
    """The +4 has no directory to check it, so it is given only if it has no rival."""
    (plus4, chance), *others = _spellings(field.plus4)
    rivalled = others and others[0][1] > RIVAL_SHARE * chance
    return plus4 if plus4 and chance >= MIN_PLUS4_CHANCE and not rivalled else None


def _spellings(glyphs: Sequence[Glyph]) -> list[tuple[str, float]]:
    """The likeliest numbers that the glyphs spell, best first, with their chances."""
    spellings = [("", 1.0)]
    for glyph in glyphs:
        chances = glyph.chances[:NOT_A_DIGIT].tolist()
        least = MIN_DIGIT_CHANCE * max(chances)
        longer = [
            (code + str(digit), so_far * chance)
            for digit, chance in enumerate(chances)
            if chance >= least
            for code, so_far in spellings
        ]
        spellings = sorted(longer, key=lambda pair: -pair[1])[:MAX_SPELLINGS]
    return spellings


def _doubt(candidates: list[Candidate], min_confidence: float) -> str:
    first, *others = candidates
    rival = (
        f" or {others[0].zip}"
        if others and others[0].confidence > RIVAL_SHARE * first.confidence
        else ""
    )
    return (
        f"unsure: may be {first.zip}{rival} "
        f"(confidence {first.confidence:g}, below {min_confidence:g})"
    )
