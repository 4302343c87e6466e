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

from cytopost.batch.tasks import JobSettings, Worker
from cytopost.errors import CytopostError

_TURN = threading.Lock()  # Dask may run several threads, and a `Worker` serves one


def pack(value: Any) -> bytes:
    """Bytes that the scheduler can pass on without having Cytopost."""
    return zlib.compress(pickle.dumps(value), 1)


def unpack(packed: bytes) -> Any:
    """Undo `pack`."""
    return pickle.loads(zlib.decompress(packed))


def pack_settings(settings: JobSettings) -> bytes:
    """With the content of the ZIP directory that they name."""
    directory = settings.options.get("directory")
    return pack((settings, None if directory is None else Path(directory).read_bytes()))


def serve(settings: bytes, task: bytes) -> bytes:
    """The packed answer, or the error that ends the job."""
    with _TURN:
        try:
            worker = _worker(settings)
            answer = worker.do_in_time(unpack(task))
        except CytopostError as error:
            return pack(error)
        worker.file_cache.close()
        return pack(answer)


@functools.lru_cache(maxsize=2)
def _worker(packed: bytes) -> Worker:
    cv2.setNumThreads(1)
    settings, directory = unpack(packed)
    if directory is None:
        return Worker(settings)
    with tempfile.TemporaryDirectory(prefix="cytopost-") as folder:
        path = Path(folder, "directory.csv")
        path.write_bytes(directory)
        return Worker(replace(settings, options={**settings.options, "directory": path}))
