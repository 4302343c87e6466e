"""TIFF and BigTIFF. tifffile reads the tags, and libtiff, in imagecodecs, decodes the samples.

Neither Pillow nor tifffile does both. Pillow cuts deep colour to eight bits, lacks many layouts,
and returns half a page where fax data ends early. tifffile refuses a last strip that is padded,
and does not tell of bad fax data either.
"""

from typing import BinaryIO

from cytopost.intake.pages import Pages

__all__: list[str] = []


def pages(stream: BinaryIO) -> Pages:
    from cytopost.intake.tiff import files  # its libraries are loaded only when a TIFF is met

    return files.pages(stream)
