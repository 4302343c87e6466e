"""Says plainly what is wrong with a file."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from PIL import Image, UnidentifiedImageError

from cytopost.errors import CytopostError, InputError
from cytopost.intake.limits import TOO_LARGE


def cut_off(where: str = "the file ends before this page does") -> InputError:
    return InputError(f"cut off ({where})")


def damaged(what: object) -> InputError:
    return InputError(f"cut off or damaged ({what})")


def size_of(stream: BinaryIO) -> int:
    return stream.seek(0, os.SEEK_END)


def read_at(stream: BinaryIO, offset: int, count: int) -> bytes:
    """Exactly these bytes. Both numbers come from the file, so neither is trusted."""
    if offset + count <= size_of(stream):
        stream.seek(offset)
        data = stream.read(count)
        if len(data) == count:
            return data
    raise cut_off()


@contextmanager
def explained() -> Iterator[None]:
    """Turn whatever the file system or a decoder raises into a plain cause."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (CytopostError, ImportError):
        raise
    except FileNotFoundError:
        raise InputError("no such file") from None
    except IsADirectoryError:
        raise InputError("a folder, not an image") from None
    except PermissionError:
        raise InputError("permission denied") from None
    except Image.DecompressionBombError:
        raise InputError(TOO_LARGE) from None
    except MemoryError:
        raise InputError("not enough memory to decode this page") from None
    except UnidentifiedImageError:
        raise damaged("its header cannot be read") from None
    except Exception as error:  # decoders raise nearly every kind on damaged data
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot be read ({error.strerror})") from None
        raise damaged(str(error) or "its data cannot be decoded") from None
