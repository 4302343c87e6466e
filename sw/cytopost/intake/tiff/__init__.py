"""TIFF and BigTIFF.

The chain of pages is followed here, and libtiff is shown one page at a time. Given the whole
file, it walks the chain again for each page, and takes a broken chain for the file's end.
"""

from typing import BinaryIO

from cytopost.errors import InputError
from cytopost.intake.pages import Pages
from cytopost.intake.tiff.directories import Chain
from cytopost.intake.tiff.layout import Layout
from cytopost.intake.tiff.page import decode_page
from cytopost.types import Grey

__all__: list[str] = []


def pages(stream: BinaryIO) -> Pages:
    chain = Chain(stream)
    offsets, fault = chain.page_offsets()
    if fault and offsets and _runs_past_the_end(chain, offsets[-1]):
        fault = None  # that page is where the file breaks

    def decode(index: int) -> Grey:
        if index == len(offsets):
            raise InputError(fault)
        return decode_page(Layout(stream, chain.tags(offsets[index]), chain.order))

    return Pages(len(offsets) + bool(fault), decode)


def _runs_past_the_end(chain: Chain, offset: int) -> bool:
    try:
        Layout(chain.stream, chain.tags(offset), chain.order)
    except InputError as error:
        return str(error).startswith("cut off (")
    return False
