"""From a source to readings."""

import os
from collections.abc import Iterator
from dataclasses import replace

from cytopost.assemble import Directory, open_directory
from cytopost.devices import open_device
from cytopost.errors import InputError, UsageError
from cytopost.intake import Source, grey_pages, source_name
from cytopost.pipeline.method import Method
from cytopost.pipeline.methods import load_method
from cytopost.preprocess import preprocess, to_working
from cytopost.records import Preprocessed, Reading, Working

NO_WRITING = "no writing was found"


def read(
    source: Source,
    *,
    device: str = "cpu",
    method: str = "auto",
    field: bool = False,
    min_confidence: float | None = None,
    directory: str | os.PathLike[str] | None = None,
) -> Reading:
    """Read the ZIP of an address block: a path, a file's bytes, a PIL image or an array.

    With `field`, the image is one cropped number of any length, and the answer is `digits`.
    `min_confidence` defaults to the method's own. `directory` names a CSV file of ZIPs, cities and
    states, to use in place of the national directory.

    Of a file with several pages, this reads the first. A source that cannot be decoded gives a
    reading with status "error". A bad argument raises `UsageError`, a bad directory `InputError`,
    and a device that cannot run the image `DeviceError`.
    """
    return next(
        read_pages(
            source,
            device=device,
            method=method,
            field=field,
            min_confidence=min_confidence,
            directory=directory,
        )
    )


def read_pages(
    source: Source,
    *,
    device: str = "cpu",
    method: str = "auto",
    field: bool = False,
    min_confidence: float | None = None,
    directory: str | os.PathLike[str] | None = None,
) -> Iterator[Reading]:
    """One reading a page; a page that cannot be decoded is the last, with status "error"."""
    chosen = load_method(method)
    if min_confidence is None:
        min_confidence = chosen.default_confidence(field)
    if not 0 <= min_confidence <= 1:
        raise UsageError(f"the minimum confidence must be from 0 to 1, not {min_confidence}")
    open_device(device)  # a wrong name is an error even if no page needs the device
    if field and directory is not None:
        raise UsageError("a cropped number is read with no directory; leave out one of the two")
    listed = None if directory is None else open_directory(directory)
    name = source_name(source)
    number = 1
    pages = grey_pages(source)
    while True:
        try:
            page = next(pages, None)
        except InputError as error:
            cause = str(error).removeprefix(f"{name}: ")
            yield Reading(file=name, page=number, status="error", reason=cause)
            return
        if page is None:
            return
        if working := to_working(page, cropped=field):
            images = preprocess(working, device)
            reading = interpret(working, images, chosen, field, min_confidence, listed)
        else:
            reading = Reading(status="rejected", reason=NO_WRITING)
        yield replace(reading, file=name, page=number)
        number += 1


def interpret(
    working: Working,
    images: Preprocessed,
    method: Method,
    field: bool,
    min_confidence: float,
    directory: Directory | None = None,
) -> Reading:
    """Everything after preprocessing."""
    if field:
        return method.read_number(working, images, min_confidence)
    return method.read_block(working, images, directory or open_directory(None), min_confidence)
