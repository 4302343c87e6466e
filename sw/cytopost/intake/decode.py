"""From a path, bytes, PIL image or array to 8-bit grey pages."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, UnidentifiedImageError

from cytopost.errors import InputError, UsageError
from cytopost.records import Grey

Source = str | os.PathLike[str] | bytes | bytearray | Image.Image | NDArray[Any]

MAX_PIXELS = 64_000_000
MAX_PAGES = 10_000
# Named, because some of Pillow's other decoders start outside programs.
FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "PPM", "WEBP", "GIF", "JPEG2000")
_TOO_LARGE = f"larger than the limit of {MAX_PIXELS // 1_000_000} megapixels a page"


def source_name(source: Source) -> str | None:
    """The path as given, if `source` is one."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def grey_pages(source: Source) -> Iterator[Grey]:
    """Decode `source` a page at a time; a PIL image or an array is one page.

    Raises `InputError`, with the file's name and the cause, on reaching what cannot be decoded.
    """
    name = source_name(source)
    try:
        if name is not None:
            with _explained():
                stream = Path(name).open("rb")  # noqa: SIM115 (closed on the next line)
            with stream:
                yield from _stream_pages(stream if stream.seekable() else io.BytesIO(stream.read()))
        elif isinstance(source, bytes | bytearray):
            yield from _stream_pages(io.BytesIO(source))
        elif isinstance(source, Image.Image):
            with _explained():
                page = _image_page(source)
            yield page
        elif isinstance(source, np.ndarray):
            yield _array_page(source)
        else:
            raise UsageError(
                f"expected a path, bytes, a PIL image or an array, not {type(source).__name__}"
            )
    except InputError as error:
        raise InputError(str(error) if name is None else f"{name}: {error}") from None


@contextmanager
def _explained() -> Iterator[None]:
    """Turn whatever the file system or a decoder raises into a plain cause."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file") from None
    except IsADirectoryError:
        raise InputError("a folder, not an image") from None
    except PermissionError:
        raise InputError("permission denied") from None
    except Image.DecompressionBombError:
        raise InputError(_TOO_LARGE) from None
    except UnidentifiedImageError:
        raise InputError(
            "not an image (PNG, JPEG, TIFF, BMP, PNM, WebP or GIF), or its header is damaged"
        ) from None
    except Exception as error:  # decoders raise nearly every kind on damaged data
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot be read ({error.strerror})") from None
        raise InputError(f"cut off or damaged ({error})") from None


def _stream_pages(stream: BinaryIO) -> Iterator[Grey]:
    with _explained():
        if not stream.read(1):
            raise InputError("the file is empty")
        stream.seek(0)
        image = Image.open(stream, formats=FORMATS)
    for index in range(MAX_PAGES + 1):
        with _explained():
            try:
                image.seek(index)
            except EOFError:
                return
            if index == MAX_PAGES:
                raise InputError(f"more than the limit of {MAX_PAGES} pages")
            page = _image_page(image)
        yield page
        if image.format != "TIFF":  # other formats' further frames are previews or animation
            return


def _check_size(height: int, width: int) -> None:
    if height * width > MAX_PIXELS:
        raise InputError(f"{width}x{height} is {_TOO_LARGE}")
    if height * width == 0:
        raise InputError("the image has no pixels")


def _image_page(image: Image.Image) -> Grey:
    _check_size(image.height, image.width)
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith(("I", "F")):
        return _eight_bits(np.asarray(image))
    if image.mode == "LAB":
        return np.array(image.getchannel("L"))
    if not image.has_transparency_data:
        return np.array(image.convert("L"))
    grey, alpha = image.convert("RGBA").convert("LA").split()
    paper = Image.new("L", image.size, 255)
    paper.paste(grey, mask=alpha)
    return np.array(paper)


def _array_page(array: NDArray[Any]) -> Grey:
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[:, :, 0]
    if not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] <= 4 and array.shape[2])):
        raise InputError(f"an array of shape {array.shape} is not a grey, RGB or RGBA picture")
    if array.dtype.kind not in "buif":
        raise InputError(f"an array of {array.dtype} does not hold pixels")
    _check_size(*array.shape[:2])
    pixels = np.ascontiguousarray(_eight_bits(array))
    return pixels if pixels.ndim == 2 else _image_page(Image.fromarray(pixels))


def _eight_bits(pixels: NDArray[Any]) -> Grey:
    """Scale by the depth that the values use, so that 12-bit data in 16 is not left dark."""
    if pixels.dtype == np.uint8:
        return pixels
    if not np.isfinite(pixels).all():
        raise InputError("some pixels are not finite numbers")
    brightest = float(pixels.max())
    white = next((top for top in (1, 255, 1023, 4095, 65535) if brightest <= top), brightest)
    return np.asarray(np.clip(pixels.astype(np.float32) * (255 / white) + 0.5, 0, 255), np.uint8)


class Document:
    """The pages of one file."""

    def __init__(self, source: Source) -> None:
        name = source_name(source)
        try:
            self._pages = list(grey_pages(source))
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{name}: ")) from None
        self.pages = len(self._pages)

    def page(self, number: int) -> Grey:
        return self._pages[number - 1]

    def close(self) -> None:
        self._pages = []

    def __enter__(self) -> "Document":
        return self

    def __exit__(self, *raised: object) -> None:
        self.close()


def open_document(source: Source) -> Document:
    return Document(source)
