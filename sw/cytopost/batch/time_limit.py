"""The time that a page may take."""

import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from cytopost.errors import InputError

DEFAULT_SECONDS = 120.0
TICK_SECONDS = 0.25
_GRACE_SECONDS = 2.0

_T = TypeVar("_T")


class OutOfTime(InputError):
    def __init__(self, seconds: float) -> None:
        super().__init__(f"not read within the time limit of {seconds:g} seconds")


def counted_since(start: float) -> float:
    """The length of a wait of one tick. A job that was suspended meanwhile loses no page by it."""
    return min(time.monotonic() - start, 2 * TICK_SECONDS)


def within(seconds: float | None, work: Callable[[], _T]) -> _T:
    """Do `work` on a thread, where no process can be killed for it, and raise `OutOfTime` if late.

    The thread is stopped at its next line of Python. One that hangs in a library is left behind.
    """
    if seconds is None:
        return work()
    outcome: Future[_T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name="cytopost-page", daemon=True)
    thread.start()
    try:
        spent = 0.0
        while thread.is_alive() and spent < seconds:
            start = time.monotonic()
            thread.join(min(TICK_SECONDS, seconds - spent))
            spent += counted_since(start)
        if not outcome.done():
            raise OutOfTime(seconds)
        return outcome.result()
    finally:
        if not outcome.done() and thread.ident:
            stop = ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(*stop)
        thread.join(_GRACE_SECONDS)
