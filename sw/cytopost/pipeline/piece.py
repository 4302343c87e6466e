"""Reads a page's areas of interest until one gives the destination's ZIP."""

from collections.abc import Callable

import numpy as np

from cytopost.layout import Cutout, Judged, Layout, cut_out, survey_layouts, whole_page
from cytopost.methods.trace import Attempt
from cytopost.pipeline import doubts
from cytopost.pipeline.orientation import Way, ways_up
from cytopost.types import CROPPED, DESTINATION, SENDER, Area, Box, Grey, Reading

NO_WRITING = "no writing was found"
NO_DESTINATION = "no destination address was found"
ONLY_SENDER = f"{NO_DESTINATION}, only what stands where a return address does"

MAX_WAYS = 3
RIVAL_MARGIN = 1.0
"""An area that scores this near the best is read even when the best gave a ZIP."""
SECOND_MARGIN = 3.5
"""One that scores further behind is never read."""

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
        trusted = _trusted_way(ways)
        tried = ways[:MAX_WAYS]
        if trusted and trusted not in tried:
            tried.append(trusted)
        for way in tried:
            attempt = self._read_way(way.layout, way is trusted)
            if attempt and (way is ways[0] or attempt.reading.zip):
                self.chosen = attempt
            if attempt and attempt.reading.zip:
                break
        if self.chosen:
            return self.chosen.reading
        roles = [judged.role for judged in ways[0].layout.blocks]
        reason = NO_WRITING if CROPPED in roles else ONLY_SENDER if SENDER in roles else None
        return Reading(status="rejected", reason=reason or NO_DESTINATION)

    def _read_way(self, layout: Layout, trusted: bool) -> Attempt | None:
        """The best area, and the next if that is a rival or the best has no ZIP."""
        areas = {judged: layout.area(judged) for judged in layout.blocks}
        self.areas += areas.values()

        def read(judged: Judged) -> Attempt | None:
            if judged.role == CROPPED:
                cutout = whole_page(self._page, layout.rotation)
            else:
                cutout = cut_out(self._page, layout, judged.block)
            if attempt := self._read_area(areas[judged], cutout):
                attempt = doubts.checked(attempt, layout, judged, surely_upright=trusted)
                self.attempts.append(attempt)
            return attempt

        readable = [each for each in areas if each.role in (CROPPED, DESTINATION)]
        if not readable or not (first := read(readable[0])):
            return None
        best, *others = readable
        margin = RIVAL_MARGIN if first.reading.zip else SECOND_MARGIN
        rival = next((each for each in others if best.score - each.score <= margin), None)
        if not rival or not (second := read(rival)):
            return first
        standing = doubts.between(first, second, best.block, rival.block)
        if standing is not second:
            self.attempts[-2] = standing
        return standing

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
