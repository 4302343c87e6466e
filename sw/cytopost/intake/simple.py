"""BMP, GIF and JPEG 2000, which need little beyond Pillow; and how Pillow is asked."""

from typing import BinaryIO

from PIL import Image, ImageFile

from cytopost.intake.causes import cut_off, read_at, size_of
from cytopost.intake.limits import check_size
from cytopost.intake.pages import Pages
from cytopost.intake.view import shown
from cytopost.types import Grey

_BMP_RUN_LENGTHS = (1, 2)


def opened(stream: BinaryIO, *formats: str) -> ImageFile.ImageFile:
    """The image with only its header read, and within the limit.

    The formats are named because some of Pillow's other decoders start outside programs.
    """
    stream.seek(0)
    image = Image.open(stream, formats=formats)
    check_size(*image.size)
    return image


def pages(stream: BinaryIO) -> Pages:
    def header() -> ImageFile.ImageFile:
        return opened(stream, "BMP", "GIF", "JPEG2000")

    header()
    return Pages(1, lambda _: _decode(stream, header()))


def _decode(stream: BinaryIO, image: ImageFile.ImageFile) -> Grey:
    if image.format == "BMP":
        claimed = int.from_bytes(read_at(stream, 2, 4), "little")
        if image.info.get("compression") in _BMP_RUN_LENGTHS and size_of(stream) < claimed:
            raise cut_off()
        # Many programs declare an alpha channel and leave it zero.
        if image.mode == "RGBA" and image.getbbox() is None:
            image.putalpha(255)
    return shown(image)
