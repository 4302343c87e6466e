"""The compiled kernels of ``kernels/``, and the choice of the vector path that they run on."""

import importlib
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain

from cytopost.errors import DeviceError

try:
    kernels = importlib.import_module("cytopost.devices._kernels")
except ImportError as error:
    raise DeviceError(
        "the cpu kernels are not built; run `pip install .` with a C++ compiler"
    ) from error


def table(rows: Iterable[Iterable[int]]) -> bytes:
    """Rows of integers, as the kernels read them."""
    return array("q", chain.from_iterable(rows)).tobytes()


def vector_paths() -> list[str]:
    """The paths that this processor can run. The last is the widest, and is the one in use."""
    names: str = kernels.paths()
    return names.split()


@contextmanager
def vector_path(name: str) -> Iterator[None]:
    """Run the whole process on another path for a while, to test or time it."""
    usual = kernels.use_path(name)
    try:
        yield
    finally:
        kernels.use_path(usual)
