"""Keeps two processes from writing one file, on any operating system."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

POLL_SECONDS = 0.02


@contextmanager
def locked(file: IO[bytes], path: Path, seconds: float, *, shared: bool = False) -> Iterator[None]:
    """Hold the lock of `file`, which is open at `path` and must be closed after the block.

    Raises `TimeoutError` if another process keeps it for `seconds`. Where the file system has no
    locks, as some on networks do not, the block runs without one.
    """
    try:
        import fcntl
    except ImportError:
        with _lock_beside(path, seconds):
            yield
        return
    deadline = time.monotonic() + seconds
    while True:
        try:
            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise TimeoutError from None
            time.sleep(POLL_SECONDS)
            continue
        except OSError:
            pass
        break
    yield


@contextmanager
def _lock_beside(path: Path, seconds: float) -> Iterator[None]:
    """On Windows a lock on the file itself would keep out its readers too."""
    with warnings.catch_warnings(action="ignore"):  # that it found no fcntl
        from filelock import FileLock

    real = path.resolve()
    lock = FileLock(real.with_name(f".{real.name}.lock"))
    try:
        lock.acquire(seconds, POLL_SECONDS)
    except TimeoutError:
        raise
    except OSError:  # a folder that may only be read
        pass
    try:
        yield
    finally:
        lock.release()
