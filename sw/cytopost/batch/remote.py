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

_FILES = {"directory": "directory.csv", "model": "model.onnx"}  # options that name a file
_TURN = threading.Lock()  # Dask may run several threads, and a `Worker` serves one


def pack(value: Any) -> bytes:
    """Bytes that the scheduler can pass on without having Cytopost."""
    return zlib.compress(pickle.dumps(value), 1)


def unpack(packed: bytes) -> Any:
    """Undo `pack`."""
    return pickle.loads(zlib.decompress(packed))


def pack_settings(settings: JobSettings) -> bytes:
    """With the content of the files that they name."""
    paths = {name: settings.options.get(name) for name in _FILES}
    return pack((settings, {name: Path(p).read_bytes() for name, p in paths.items() if p}))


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
    settings, contents = unpack(packed)
    with tempfile.TemporaryDirectory(prefix="cytopost-") as folder:
        paths = {name: Path(folder, _FILES[name]) for name in contents}
        for name, path in paths.items():
            path.write_bytes(contents[name])
        return Worker(replace(settings, options={**settings.options, **paths}))
