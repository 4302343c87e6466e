"""Reads a page's areas of interest until one gives the destination's ZIP."""

import math
from dataclasses import replace

import numpy as np

from cytopost.layout import Judged, Layout, cut_out, is_negative, survey_layouts, whole_page
from cytopost.pipeline import doubts
from cytopost.pipeline.address import ReadOptions, read_crop
from cytopost.pipeline.orientation import Way, ways_up
from cytopost.pipeline.trace import Attempt, Trace
from cytopost.types import (
    CROPPED,
    DESTINATION,
    SENDER,
    Area,
    Box,
    FoundAddress,
    Grey,
    rejection,
)

NO_WRITING = "no writing was found"
NO_DESTINATION = "no destination address was found"
ONLY_SENDER = f"{NO_DESTINATION}, only what stands where a return address does"

MAX_WAYS = 3
RIVAL_MARGIN = 1.0
"""An area that scores this near the best is read even when the best gave a ZIP."""
SECOND_MARGIN = 3.5
"""One that scores further behind is never read."""


def read_page(page: Grey, options: ReadOptions) -> Trace:
    """Find the page's areas, and read them, each way up in turn, until one gives a ZIP."""
    notes = []
    if is_negative(page):
        page = ~page
        notes.append("The writing is lighter than its ground, so the page was inverted.")
    areas: list[Area] = []
    attempts: list[Attempt] = []
    chosen, reason = None, NO_WRITING
    if options.directory is None:
        if chosen := read_crop(page_area(page, "cropped number"), whole_page(page, 0), options):
            areas, attempts = [chosen.area], [chosen]
    elif ways := ways_up(survey_layouts(page), by_reading=bool(options.method.network)):
        notes += _notes(ways)
        trusted = _trusted_way(ways)
        tried = ways[:MAX_WAYS]
        for way in [*tried, trusted] if trusted and trusted not in tried else tried:
            found = {judged: way.layout.area(judged) for judged in way.layout.blocks}
            attempt, made = _read_way(page, way.layout, found, way is trusted, options)
            areas += found.values()
            attempts += made
            if attempt and (way is ways[0] or attempt.reading.zip):
                chosen = attempt
            if attempt and attempt.reading.zip:
                break
        roles = [judged.role for judged in ways[0].layout.blocks]
        if CROPPED not in roles:
            reason = ONLY_SENDER if SENDER in roles else NO_DESTINATION
    unread = rejection("blank" if reason == NO_WRITING else "no-destination", reason)
    reading = chosen.reading if chosen else unread
    if options.directory:
        reading = replace(reading, addresses=_addresses(chosen, attempts, page))
    least = options.min_confidence
    return Trace(page, tuple(areas), tuple(attempts), chosen, tuple(notes), reading, least)


def _read_way(
    page: Grey, layout: Layout, areas: dict[Judged, Area], trusted: bool, options: ReadOptions
) -> tuple[Attempt | None, list[Attempt]]:
    """The attempt that stands, and all that were made: the best area, and perhaps the next."""

    def read(judged: Judged) -> Attempt | None:
        if judged.role == CROPPED:
            cutout = whole_page(page, layout.rotation)
        else:
            cutout = cut_out(page, layout, judged.block)
        attempt = read_crop(areas[judged], cutout, options)
        return attempt and doubts.checked(attempt, layout, judged, surely_upright=trusted)

    readable = [each for each in areas if each.role in (CROPPED, DESTINATION)]
    if not readable or not (first := read(readable[0])):
        return None, []
    best, *others = readable
    margin = RIVAL_MARGIN if first.reading.zip else SECOND_MARGIN
    rival = next((each for each in others if best.score - each.score <= margin), None)
    if not rival or not (second := read(rival)):
        return first, [first]
    standing = doubts.between(first, second, best.block, rival.block)
    return standing, [first if standing is second else standing, second]


def _addresses(
    chosen: Attempt | None, attempts: list[Attempt], page: Grey
) -> tuple[FoundAddress, ...]:
    found = []
    for attempt in sorted(attempts, key=lambda each: not chosen or each.area is not chosen.area):
        area, code = attempt.area, (attempt.reading.digits or "")[:5] or None
        probability = round(1 / (1 + math.exp(-area.score)), 4)
        box = Box.holding(area.corners, page.shape)
        found.append(FoundAddress(DESTINATION, probability, area.rotation, box, code))
    return tuple(found)


def _notes(ways: list[Way]) -> list[str]:
    layout = ways[0].layout
    turn = f"when turned {layout.rotation} degrees clockwise" if layout.rotation else "as it is"
    notes = [f"The page is {'probably' if ways[1:] else 'clearly'} upright {turn}."]
    if layout.blocks[0].role == CROPPED:
        return [*notes, "One block fills the page, so the whole page was read."]
    if skew := layout.survey.skew:
        notes.append(f"The piece lies {abs(skew):.1f} degrees off level.")
    return [
        *notes,
        "Areas are ranked by their place, lines and length. Only one that stands where a "
        "destination does is read.",
    ]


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
