"""Spares the garbage collector the objects that a process keeps to its end."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting() -> Iterator[None]:
    """What exists after the block is never searched for cycles again. For commands, not libraries.

    Modules and the ZIP directory would otherwise be searched many times as they load, again at
    exit, and in each forked worker, which would have to copy their memory for it.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
