"""Reads a page's areas of interest until one gives the destination's ZIP."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cytopost.areas import Cutout, Judged, Layout, cut_out, survey_layouts, whole_page
from cytopost.assemble.directory import place_of
from cytopost.pipeline.orientation import Way, ways_up
from cytopost.pipeline.trace import Attempt
from cytopost.records import CROPPED, DESTINATION, SENDER, Area, Box, Grey, Reading

NO_WRITING = "no writing was found"
NO_DESTINATION = "no destination address was found"
ONLY_SENDER = f"{NO_DESTINATION}, only what stands where a return address does"

MAX_AREAS = 2
"""Read each way up."""
MAX_WAYS = 3
RIVAL_MARGIN = 1.0
"""An area that scores this near the best is read even when the best gave a ZIP."""
SECOND_MARGIN = 3.5
"""One that scores further behind is never read."""
VOUCHING_ODDS = 30.0
"""Of the words before a ZIP being its city and state."""
LIKELY = 0.4
"""A reject is shown at its best area, unless only another has this confidence."""
OFF_PLACE = -2.8
"""An area that scores less may hold any number."""
DOUBTED = 0.45
"""What is left of the confidence in a ZIP that may not be the destination's."""

ReadArea = Callable[[Area, Cutout], Attempt | None]


class Search:
    """One page's areas, what was read of them, and the result."""

    def __init__(self, page: Grey, read_area: ReadArea, *, line_network: bool) -> None:
        self._page, self._read_area = page, read_area
        self.attempts: list[Attempt] = []
        self.notes: list[str] = []
        self.areas: list[Area] = []
        self.chosen: Attempt | None = None
        self.reading = self._search(ways_up(survey_layouts(page), by_reading=line_network))

    def _search(self, ways: list[Way]) -> Reading:
        if not ways:
            return Reading(status="rejected", reason=NO_WRITING)
        self._note_ways(ways)
        # Upside down, 66801 reads as 10899: so unless the way up is plain, the city must agree.
        trusted = _trusted_way(ways)
        tried = ways[:MAX_WAYS]
        if trusted and trusted not in tried:
            tried.append(trusted)
        for way in tried:
            if accepted := self._read_way(way.layout, way is trusted):
                self.chosen = accepted
                return accepted.reading
        layout = ways[0].layout
        first = [each for each in self.attempts if each.area.rotation == layout.rotation]
        if first:
            likely = (each for each in first if each.reading.confidence >= LIKELY)
            self.chosen = next(likely, first[0])
            return self.chosen.reading
        roles = [judged.role for judged in layout.blocks]
        reason = NO_WRITING if CROPPED in roles else ONLY_SENDER if SENDER in roles else None
        return Reading(status="rejected", reason=reason or NO_DESTINATION)

    def _read_way(self, layout: Layout, trusted: bool) -> Attempt | None:
        areas = {judged: layout.area(judged) for judged in layout.blocks}
        self.areas += areas.values()
        accepted: Attempt | None = None
        for rank, judged in enumerate(_worth_reading(layout)):
            if accepted and accepted.area.score - judged.score > RIVAL_MARGIN:
                break
            if judged.role == CROPPED:
                cutout = whole_page(self._page, layout.rotation)
            else:
                cutout = cut_out(self._page, layout, judged.block)
            if not (attempt := self._read_area(areas[judged], cutout)):
                continue
            attempt = self._checked(attempt, layout, judged, trusted, rank)
            self.attempts.append(attempt)
            if attempt.reading.status != "accepted":
                continue
            if accepted and accepted.reading.zip != attempt.reading.zip:
                codes = f"{accepted.reading.zip} and {attempt.reading.zip}"
                refused = _refused(accepted, f"two addresses may be the destination: {codes}")
                self.attempts[self.attempts.index(accepted)] = refused
                return refused
            accepted = accepted or attempt
        return accepted

    def _checked(
        self, attempt: Attempt, layout: Layout, judged: Judged, trusted: bool, rank: int
    ) -> Attempt:
        """Refuse a ZIP that read well, if it may still not be the destination's."""
        code, box = attempt.reading.zip, attempt.reading.box
        if code is None or box is None:
            return attempt
        if layout.may_be_senders(judged.block, box):
            return _refused(attempt, f"{code} stands where a return address does")
        if not trusted:
            doubt = "it is not clear which way up the piece is"
        elif rank or (judged.score < OFF_PLACE and layout.blocks[1:]):
            doubt = "it is not where a destination is expected"
        else:
            return attempt
        if _city_agrees(attempt):
            return attempt
        return _refused(attempt, f"may be {code}, but {doubt}, and no city confirms it")

    def _note_ways(self, ways: list[Way]) -> None:
        layout = ways[0].layout
        turn = f"when turned {layout.rotation} degrees clockwise" if layout.rotation else "as it is"
        sureness = "probably" if ways[1:] else "clearly"
        self.notes.append(f"The page is {sureness} upright {turn}.")
        if layout.blocks[0].role == CROPPED:
            self.notes.append("One block fills the page, so the whole page was read.")
            return
        if skew := layout.survey.skew:
            self.notes.append(f"The piece lies {abs(skew):.1f} degrees off level.")
        self.notes.append(
            "Areas are ranked by their place, lines and length. Only one that stands where a "
            "destination does is read."
        )


def page_area(page: Grey, role: str) -> Area:
    """All of the page, as it is."""
    return Area(Box(0, 0, *page.shape[::-1]).corners(np.eye(2, 3)), 0, role, 0.0)


def _trusted_way(ways: list[Way]) -> Way | None:
    """The only way, or else the page as it was given, unless something speaks for another."""
    given = next((way for way in ways if way.layout.rotation == 0), None)
    if given is None or given is ways[0]:
        return given if ways[1:] else ways[0]
    reads_best = given.legibility >= max(way.legibility for way in ways)
    return given if reads_best and given.layout.blocks[0].role == CROPPED else None


def _worth_reading(layout: Layout) -> Iterator[Judged]:
    open_to = [judged for judged in layout.blocks if judged.role in (CROPPED, DESTINATION)]
    for judged in open_to[:MAX_AREAS]:
        if open_to[0].score - judged.score <= SECOND_MARGIN:
            yield judged


def _city_agrees(attempt: Attempt) -> bool:
    code, directory = attempt.reading.zip or "", attempt.evidence.directory
    if not directory or not (entry := directory.find(code)):
        return False
    place = place_of(entry.city, entry.state, tuple(entry.other_names))
    wordings = (spot.wording for spot in attempt.evidence.spots if code in spot.chances)
    matches = (wording.matches([place])[0] for wording in wordings if wording)
    return any(match.state_odds + match.city_odds >= VOUCHING_ODDS for match in matches)


def _refused(attempt: Attempt, reason: str) -> Attempt:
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
        reason=reason,
    )
    return replace(attempt, reading=reading)
