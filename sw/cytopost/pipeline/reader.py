"""From a source to readings."""

import os
from dataclasses import replace

from cytopost.decision import open_directory
from cytopost.devices import open_device
from cytopost.errors import InputError, UsageError
from cytopost.intake import Source, open_document, source_name
from cytopost.methods.registry import load_method
from cytopost.pipeline.address import ReadOptions
from cytopost.pipeline.piece import read_page
from cytopost.pipeline.trace import Trace
from cytopost.types import Grey, Reading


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
        self.options = ReadOptions(
            device, self.method, min_confidence, None if field else open_directory(directory)
        )

    def trace(self, page: Grey) -> Trace:
        """The page's reading, with no file or page number yet, and how it came about."""
        return read_page(page, self.options)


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
        return Reading(file=name, status="error", reason_code="error", reason=str(error))
    return replace(reader.trace(page).reading, file=name)
