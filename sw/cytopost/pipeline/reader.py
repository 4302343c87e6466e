"""From a source to readings."""

import os
from dataclasses import replace

from cytopost.decision import Directory, open_directory
from cytopost.devices import open_device
from cytopost.errors import InputError, UsageError
from cytopost.intake import Source, open_document, source_name
from cytopost.layout import Cutout, is_negative, whole_page
from cytopost.methods.method import Method
from cytopost.methods.registry import load_method
from cytopost.methods.trace import Attempt, Evidence, Trace
from cytopost.pipeline.piece import NO_WRITING, Search, page_area
from cytopost.preprocess import preprocess, to_working
from cytopost.types import Area, Grey, NormalisedImage, Preprocessed, Reading


class Reader:
    """Reads grey pages. The options are those of `read`, and are checked at once."""

    def __init__(
        self,
        *,
        device: str = "cpu",
        method: str = "auto",
        field: bool = False,
        min_confidence: float | None = None,
        directory: str | os.PathLike[str] | None = None,
    ) -> None:
        self.method = load_method(method)
        if min_confidence is None:
            min_confidence = self.method.default_confidence(field)
        if not 0 <= min_confidence <= 1:
            raise UsageError(f"the minimum confidence must be from 0 to 1, not {min_confidence}")
        open_device(device)  # a wrong name is an error even if no page needs the device
        if field and directory is not None:
            raise UsageError("a cropped number is read with no directory; leave out one of the two")
        self.device, self.field, self.min_confidence = device, field, min_confidence
        self._directory = None if directory is None else open_directory(directory)

    def trace(self, page: Grey) -> Trace:
        """The page's reading, with no file or page number yet, and how it came about."""
        notes = []
        if is_negative(page):
            page = ~page
            notes.append("The writing is lighter than its ground, so the page was inverted.")
        if not self.field:
            found = Search(page, self._read_area, line_network="lines" in self.method.uses)
            areas, attempts, chosen, reading = (
                found.areas,
                found.attempts,
                found.chosen,
                found.reading,
            )
            notes += found.notes
        elif chosen := self._read_area(page_area(page, "cropped number"), whole_page(page, 0)):
            areas, attempts, reading = [chosen.area], [chosen], chosen.reading
        else:
            areas, attempts, reading = [], [], Reading(status="rejected", reason=NO_WRITING)
        least = self.min_confidence
        return Trace(page, tuple(areas), tuple(attempts), chosen, tuple(notes), reading, least)

    def _read_area(self, area: Area, cutout: Cutout) -> Attempt | None:
        if not (working := to_working(cutout.image, cropped=self.field)):
            return None
        working = cutout.placed(working)
        images, evidence = preprocess(working, self.device), Evidence()
        reading = interpret(
            working, images, self.method, self.field, self.min_confidence, self._directory, evidence
        )
        return Attempt(area, working, images, evidence, reading)


def read(
    source: Source,
    *,
    device: str = "cpu",
    method: str = "auto",
    field: bool = False,
    min_confidence: float | None = None,
    directory: str | os.PathLike[str] | None = None,
) -> Reading:
    """Read the ZIP of a piece of mail or a cropped block: a path, bytes, PIL image or array.

    With `field`, the image is one cropped number of any length, and the answer is `digits`.
    `min_confidence` defaults to the method's own. `directory` names a CSV file of ZIPs, cities and
    states, to use in place of the national directory.

    Of a file with several pages, this reads the first. A source that cannot be decoded gives a
    reading with status "error". A bad argument raises `UsageError`, a bad directory `InputError`,
    and a device that cannot run the image `DeviceError`.
    """
    reader = Reader(
        device=device,
        method=method,
        field=field,
        min_confidence=min_confidence,
        directory=directory,
    )
    name = source_name(source)
    try:
        with open_document(source) as document:
            page = document.page(1)
    except InputError as error:
        return Reading(file=name, status="error", reason=str(error))
    return replace(reader.trace(page).reading, file=name)


def interpret(
    working: NormalisedImage,
    images: Preprocessed,
    method: Method,
    field: bool,
    min_confidence: float,
    directory: Directory | None = None,
    evidence: Evidence | None = None,
) -> Reading:
    """Everything after preprocessing."""
    evidence = evidence or Evidence()
    evidence.method = method
    if field:
        return method.read_number(working, images, min_confidence, evidence)
    evidence.directory = directory or open_directory(None)
    return method.read_block(working, images, evidence.directory, min_confidence, evidence)
