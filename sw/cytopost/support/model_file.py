"""What every model file has in common: a model's name, a format number, and no pickle."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytopost.errors import InputError

MAX_UNPACKED_BYTES = 64 << 20
_DAMAGE = ValueError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error


def check_origin(path: Path, expected: tuple[str, object], found: tuple[object, object]) -> None:
    """Refuse a (name, format) of another model, or one that this release cannot read."""
    name, version = expected
    if str(found[0]) != name:
        raise InputError(f"{path}: not a model from `cytopost train {name}`")
    if str(found[1]) != str(version):
        raise InputError(
            f"{path}: model format {found[1]}, but this release reads format {version}; "
            "upgrade Cytopost"
        )


def load_arrays(path: Path, name: str, version: int) -> dict[str, NDArray[Any]]:
    """The arrays of this model's .npz file."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            entries = archive.zip.infolist() if archive.zip else []
            too_large = sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES
            arrays = {} if too_large else {key: np.asarray(archive[key]) for key in archive}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except _DAMAGE as error:
        raise InputError(f"{path}: not a readable .npz model") from error
    if too_large:
        raise InputError(f"{path}: too large for a model, past {MAX_UNPACKED_BYTES >> 20} MB")
    check_origin(path, (name, version), (arrays.get("model"), arrays.get("format")))
    return arrays


def pack_arrays(name: str, version: int, arrays: Mapping[str, ArrayLike]) -> bytes:
    """What `load_arrays` opens: the same bytes for the same arrays."""
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, model=name, format=version, **arrays)
    return buffer.getvalue()
