"""A cluster worker's side of a job. All comes as bytes, since no disk is shared."""

import functools
import pickle
import tempfile
import threading
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2

from cytopost.batch.tasks import Clerk, Settings
from cytopost.errors import CytopostError

_TURN = threading.Lock()  # a worker may have several threads, and a clerk serves one


def pack(value: Any) -> bytes:
    """Bytes that the scheduler can pass on without having Cytopost."""
    return zlib.compress(pickle.dumps(value), 1)


def unpack(packed: bytes) -> Any:
    """Undo `pack`."""
    return pickle.loads(zlib.decompress(packed))


def pack_settings(settings: Settings) -> bytes:
    """With the content of the ZIP directory that they name."""
    directory = settings.options.get("directory")
    return pack((settings, None if directory is None else Path(directory).read_bytes()))


def serve(settings: bytes, task: bytes) -> bytes:
    """The packed answer, or the error that ends the job."""
    with _TURN:
        try:
            clerk = _clerk(settings)
            answer = clerk.do(unpack(task))
        except CytopostError as error:
            return pack(error)
        clerk.shelf.close()
        return pack(answer)


@functools.lru_cache(maxsize=2)
def _clerk(packed: bytes) -> Clerk:
    cv2.setNumThreads(1)
    settings, directory = unpack(packed)
    if directory is None:
        return Clerk(settings)
    with tempfile.TemporaryDirectory(prefix="cytopost-") as folder:
        path = Path(folder, "directory.csv")
        path.write_bytes(directory)
        return Clerk(replace(settings, options={**settings.options, "directory": path}))
