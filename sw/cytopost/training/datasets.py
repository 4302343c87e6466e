"""Reads the public data sets, and holds out part of each training split for validation."""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from cytopost.errors import InputError

Part = Literal["train", "validation", "test"]
HELD_OUT_EVERY = 16  # one writer in this many, or one image where writers are unknown


@dataclass(frozen=True)
class Images:
    """Images of one size with bright ink, each with its label and its writer."""

    pixels: NDArray[np.uint8]
    labels: NDArray[Any]
    writers: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.labels)

    def where(self, keep: NDArray[np.bool_]) -> "Images":
        return Images(self.pixels[keep], self.labels[keep], self.writers[keep])


def mnist(data: Path, part: Part) -> Images:
    split = "test" if part == "test" else "train"
    keys = f"x_{split}", f"y_{split}", f"writer_{split}"
    return _take(_images(data / "digits/mnist.npz", *keys), part)


def usps(data: Path, part: Part) -> Images:
    split = "test" if part == "test" else "train"
    return _take(_images(data / "digits/usps.npz", f"x_{split}", f"y_{split}"), part)


def optdigits(data: Path, part: Part) -> Images:
    split = "train" if part == "train" else "valid"
    return _images(data / "digits/optdigits32.npz", f"x_{split}", f"y_{split}")


def letters(data: Path, part: Part) -> Images:
    """EMNIST letters; a label is an ASCII code."""
    return _take(_images(data / "letters/emnist.npz", "x", "y"), part)


def words(data: Path, part: Part) -> Images:
    """DHSD place names; a label is the text."""
    path = data / "words/dhsd.npz"
    dark = _images(path, "x", "text", "writer")
    test = arrays(path, "test")[0].astype(bool)
    bright = Images(~dark.pixels, dark.labels, dark.writers)
    return _take(bright.where(test if part == "test" else ~test), part)


def _take(images: Images, part: Part) -> Images:
    if part == "test":
        return images
    held_out = images.writers % HELD_OUT_EVERY == 0
    return images.where(held_out if part == "validation" else ~held_out)


def _images(path: Path, *keys: str) -> Images:
    pixels, *columns = arrays(path, *keys)
    if pixels.ndim != 3 or pixels.dtype != np.uint8 or len(pixels) == 0:
        raise InputError(f"{path}: {keys[0]} is not a stack of 8-bit images")
    if any(column.shape != (len(pixels),) for column in columns):
        raise InputError(f"{path}: {', '.join(keys)} differ in length")
    writers = columns[1] if len(columns) > 1 else np.arange(len(pixels))
    return Images(pixels, columns[0], writers.astype(np.int64))


def arrays(path: Path, *keys: str) -> list[NDArray[Any]]:
    """The arrays with these names in an .npz file."""
    if not path.is_file():
        raise InputError(f"{path}: no such file; docs/models.md lists the training data")
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            found = {key: archive[key] for key in keys if key in archive}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a readable .npz file ({error})") from error
    if missing := [key for key in keys if key not in found]:
        raise InputError(f"{path}: has no array named {', '.join(missing)}")
    return [found[key] for key in keys]
