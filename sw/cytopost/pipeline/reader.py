"""From a source to readings."""

from collections.abc import Iterator
from dataclasses import replace

from cytopost.assemble import Directory, decide, decide_number
from cytopost.devices import open_device
from cytopost.errors import InputError, UsageError
from cytopost.intake import Source, grey_pages, source_name
from cytopost.locate import number_zones
from cytopost.pipeline.method import Method
from cytopost.pipeline.methods import load_method
from cytopost.preprocess import preprocess, to_working
from cytopost.records import Grey, Preprocessed, Reading, Working

_DIRECTORY = Directory()


def read(
    source: Source,
    *,
    device: str = "cpu",
    method: str = "auto",
    field: bool = False,
    min_confidence: float | None = None,
) -> Reading:
    """Read the ZIP of an address block: a path, a file's bytes, a PIL image or an array.

    With `field`, the image is one cropped number of any length, and the answer is `digits`.
    `min_confidence` defaults to the method's own.

    Of a file with several pages, this reads the first. A source that cannot be decoded gives a
    reading with status "error". A bad argument raises `UsageError`, and a device that cannot run
    the image `DeviceError`.
    """
    return next(
        read_pages(source, device=device, method=method, field=field, min_confidence=min_confidence)
    )


def read_pages(
    source: Source,
    *,
    device: str = "cpu",
    method: str = "auto",
    field: bool = False,
    min_confidence: float | None = None,
) -> Iterator[Reading]:
    """One reading a page; a page that cannot be decoded is the last, with status "error"."""
    chosen = load_method(method)
    if min_confidence is None:
        min_confidence = chosen.default_confidence(field)
    if not 0 <= min_confidence <= 1:
        raise UsageError(f"the minimum confidence must be from 0 to 1, not {min_confidence}")
    open_device(device)  # a wrong name is an error even if no page needs the device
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
        reading = read_block(page, chosen, device, min_confidence, field=field)
        yield replace(reading, file=name, page=number)
        number += 1


def read_block(
    page: Grey, method: Method, device: str, min_confidence: float, *, field: bool = False
) -> Reading:
    """The reading of one decoded address block or, with `field`, cropped number."""
    working = to_working(page, cropped=field)
    if working is None:
        return Reading(status="rejected", reason="no writing was found")
    return interpret(working, preprocess(working, device), method, field, min_confidence)


def interpret(
    working: Working, images: Preprocessed, method: Method, field: bool, min_confidence: float
) -> Reading:
    """Everything after preprocessing."""
    if field:
        lattices = (method.lattices(zone, images, ()) for zone in number_zones(images))
        return decide_number(lattices, working, min_confidence)
    zones = method.zones(images)
    if not zones:
        return Reading(status="rejected", reason="no address line was found")
    fields = [found for zone in zones for found in method.fields(zone, images)]
    return decide(fields, working, _DIRECTORY, min_confidence)
