"""Why a ZIP that reads well may still not be the destination's."""

from dataclasses import replace

from cytopost.layout import Judged, Layout
from cytopost.layout.blocks import Block
from cytopost.layout.roles import ADDRESS_LINES
from cytopost.pipeline.trace import Attempt
from cytopost.types import Reading

LIKELY = 0.4
"""With less confidence, a ZIP is no rival and needs no check."""
LEGIBLE = 0.05
"""The weight from which five digits stand in an area, whether or not they are a ZIP."""
OFF_PLACE = -2.8
"""An area that scores less may hold any number."""
VOUCHING_ODDS = 30.0
"""Of the words before a ZIP being its city and state."""
DOUBTED = 0.45
"""What is left of the confidence in a ZIP that may not be the destination's."""


def checked(attempt: Attempt, layout: Layout, judged: Judged, *, surely_upright: bool) -> Attempt:
    """The attempt, refused if its place or its way up is in doubt."""
    reading = attempt.reading
    if reading.confidence < LIKELY and reading.status != "accepted":
        return attempt
    assert reading.box
    code = reading.candidates[0].zip
    if layout.may_be_senders(judged.block, reading.box):
        return refused(attempt, f"{code} stands where a return address does")
    if not surely_upright:
        doubt = "it is not clear which way up the piece is"  # upended, 10896 reads as 96801
    elif layout.blocks[1:] and (judged is not layout.blocks[0] or judged.score < OFF_PLACE):
        doubt = "it is not where a destination is expected"
    else:
        return attempt
    if _city_agrees(attempt, code):
        return attempt
    return refused(attempt, f"may be {code}, but {doubt}, and no city confirms it")


def between(first: Attempt, second: Attempt, best: Block, rival: Block) -> Attempt:
    """Of the two best areas, the one that stands for the piece."""
    one, two = first.reading, second.reading
    if one.zip and two.zip and one.zip != two.zip:
        return refused(first, f"two addresses may be the destination: {one.zip} and {two.zip}")
    if one.zip and not two.zip and _heads(best, rival):
        return refused(first, f"{one.zip} has another address below it, so may be the sender's")
    has_number = any(spot.weight >= LEGIBLE for spot in first.outcome.spots)
    if one.zip or has_number or _heads(rival, best) or two.confidence < LIKELY:
        return first
    return second


def refused(attempt: Attempt, reason: str) -> Attempt:
    """Its candidates stay, for a person to pick from."""
    read = attempt.reading
    candidates = tuple(
        replace(each, confidence=round(each.confidence * DOUBTED, 4)) for each in read.candidates
    )
    reading = Reading(
        status="rejected",
        digits=read.digits,
        confidence=candidates[0].confidence,
        box=read.box,
        candidates=candidates,
        reason_code="no-destination",
        reason=reason,
    )
    return replace(attempt, reading=reading)


def _heads(upper: Block, lower: Block) -> bool:
    """A sender who writes beside the destination writes above it."""
    return lower.lines >= ADDRESS_LINES and upper.box.bottom < lower.box.middle[1]


def _city_agrees(attempt: Attempt, code: str) -> bool:
    directory = attempt.directory
    if not directory or not (entry := directory.find(code)):
        return False
    wordings = (spot.wording for spot in attempt.outcome.spots if code in spot.chances)
    matches = (wording.matches([entry.place])[0] for wording in wordings if wording)
    return any(match.state_odds + match.city_odds >= VOUCHING_ODDS for match in matches)
