"""Turns scored fields into a reading.

Three kinds of hypothesis share the probability: each ZIP of the directory, each number that the
directory lacks, and "none of these fields is the ZIP". The last two keep a retired ZIP or a
scribble from being forced onto the nearest live entry.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cytopost.assemble.directory import Directory
from cytopost.records import NOT_A_DIGIT, Candidate, Field, Glyph, Reading, Working

UNLISTED_WEIGHT = 0.1
"""Of a number that the directory lacks, against a standard ZIP."""
NO_FIELD_SCORE = -9.0
OTHER_NUMBER_SCORE = -4.7
"""A field in a place that scores this is as likely to be some other number, however clear."""
MAX_SPELLINGS = 24
MIN_DIGIT_CHANCE = 1e-3
MIN_PLUS4_CHANCE = 0.8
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
    digits, _ = next(_spellings(field.glyphs))
    plus4, plus4_chance = next(_spellings(field.plus4), ("", 0.0))
    reading = Reading(
        status="rejected",
        digits=digits + plus4,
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
    sure_of_plus4 = plus4 and plus4_chance >= MIN_PLUS4_CHANCE and best[code][1] is field
    return replace(
        reading,
        status="accepted",
        zip=code,
        plus4=plus4 if sure_of_plus4 else None,
        city=entries[code].city,
        state=entries[code].state,
    )


def _spellings(glyphs: Sequence[Glyph]) -> Iterator[tuple[str, float]]:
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
    return iter(spellings)


def _doubt(candidates: list[Candidate], min_confidence: float) -> str:
    first, *others = candidates
    rival = (
        f" or {others[0].zip}" if others and others[0].confidence > first.confidence / 10 else ""
    )
    return (
        f"unsure: may be {first.zip}{rival} "
        f"(confidence {first.confidence:g}, below {min_confidence:g})"
    )
