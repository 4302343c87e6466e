"""Worker processes on this machine.

The standard library's pools break, or hang, when a worker dies. Here each worker has its own pipe
and holds one task, so a death is pinned on that task and no other.
"""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path

import cv2

from cytopost.batch.pool import Promise
from cytopost.batch.tasks import JobSettings, Task, TaskResult, Worker
from cytopost.batch.time_limit import TICK_SECONDS, OutOfTime, counted_since
from cytopost.errors import CytopostError, DeviceError

AHEAD_A_WORKER = 16
"""Tasks; enough that the others stay busy while one worker has a slow page."""
HOST_DEVICES = "cpu", "golden"
TRIES = 2
MAX_FALSE_STARTS = 3
_STOPPING = {signal.SIGINT, signal.SIGTERM}
_HAS_SIGNAL_MASK = hasattr(signal, "pthread_sigmask")  # Windows has none
_THREAD_COUNTS = "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"


def can_fork(device: str) -> bool:
    """A fork starts with the reader loaded, but must copy no thread and no link to a core."""
    threads = Path("/proc/self/task")
    if device not in HOST_DEVICES or not hasattr(os, "fork"):
        return False
    return threads.is_dir() and len(list(threads.iterdir())) == 1


@dataclass(eq=False)
class _Ticket:
    task: Task
    answer: TaskResult | CytopostError | None = None
    tries: int = 0
    death: str | None = None


@dataclass(eq=False)
class _Child:
    process: BaseProcess
    started: bool = False
    ticket: _Ticket | None = None
    seconds: float = 0
    """Spent on its ticket, while the job waited."""


class Processes:
    """Up to `most` workers; another starts while more than `backlog` tasks wait for each."""

    def __init__(self, settings: JobSettings, most: int, backlog: int = 0) -> None:
        self.ahead = AHEAD_A_WORKER * most
        self._settings, self._most, self._backlog = settings, most, backlog
        self._workers: dict[Connection, _Child] = {}
        self._waiting: deque[_Ticket] = deque()
        self._false_starts = 0

    def submit(self, task: Task) -> Promise:
        """See `Pool`."""
        ticket = _Ticket(task)
        self._waiting.append(ticket)
        return lambda: self._await(ticket)

    def close(self) -> None:
        """See `Pool`. Workers write nothing, so they can simply be killed."""
        for child in self._workers.values():
            child.process.kill()
        for pipe in list(self._workers):
            self._bury(pipe)

    def _await(self, ticket: _Ticket) -> TaskResult:
        self._collect(0)
        self._hand_out()
        while ticket.answer is None:
            start = time.monotonic()
            self._collect(TICK_SECONDS)
            self._stop_the_late(counted_since(start))
            self._hand_out()
        if isinstance(ticket.answer, CytopostError):
            raise ticket.answer
        if ticket.death and ticket.tries < TRIES:
            return replace(ticket.answer, note=f"{ticket.task.name}: {ticket.death}; tried again")
        return ticket.answer

    def _hand_out(self) -> None:
        for pipe, child in self._workers.items():
            if self._waiting and child.started and not child.ticket:
                child.ticket, child.seconds = self._waiting.popleft(), 0
                with contextlib.suppress(OSError):  # its death shows when the pipe is read
                    pipe.send(child.ticket.task)
        while len(self._workers) < self._most:
            unclaimed = len(self._waiting) - sum(not w.started for w in self._workers.values())
            if unclaimed <= self._backlog * len(self._workers):
                break
            self._start()

    def _collect(self, timeout: float | None) -> None:
        ready = wait(list(self._workers), timeout)
        for pipe in [pipe for pipe in self._workers if pipe in ready]:
            child = self._workers[pipe]
            try:
                answer = pipe.recv()
            except (EOFError, OSError):
                self._mourn(child, self._bury(pipe))
                continue
            if child.ticket:
                child.ticket.answer, child.ticket = answer, None
            else:
                child.started, self._false_starts = True, 0

    def _stop_the_late(self, waited: float) -> None:
        limit = self._settings.time_limit
        for pipe, child in list(self._workers.items()):
            child.seconds += waited
            if limit and child.ticket and child.seconds > limit:
                child.process.kill()
                self._bury(pipe)
                child.ticket.answer = child.ticket.task.failed(str(OutOfTime(limit)))

    def _mourn(self, child: _Child, end: str) -> None:
        if not child.started:
            self._false_starts += 1
            if self._false_starts >= MAX_FALSE_STARTS * self._most:
                raise DeviceError(f"workers die as they start ({end})")
        if ticket := child.ticket:
            ticket.tries += 1
            ticket.death = f"a worker died while reading it ({end})"
            if ticket.tries < TRIES:
                self._waiting.appendleft(ticket)
            else:
                ticket.answer = ticket.task.failed(ticket.death)

    def _bury(self, pipe: Connection) -> str:
        """How the worker ended."""
        process = self._workers.pop(pipe).process
        process.join(1)
        process.kill()
        process.join()
        pipe.close()
        code = process.exitcode or 0
        process.close()
        return f"exit status {code}" if code >= 0 else f"signal {-code}: {signal.strsignal(-code)}"

    def _start(self) -> None:
        forking = can_fork(self._settings.options.get("device", "cpu"))
        context = multiprocessing.get_context("fork") if forking else _spawning()
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, self._settings), daemon=True)
        with theirs, _inheritance():
            process.start()
            self._workers[ours] = _Child(process)


def _spawning() -> multiprocessing.context.SpawnContext:
    if _HAS_SIGNAL_MASK:
        resource_tracker.ensure_running()  # later, it would unblock the signals
    return multiprocessing.get_context("spawn")


@contextlib.contextmanager
def _inheritance() -> Iterator[None]:
    """A worker starts on one thread, and deaf to signals until it has its own handlers."""
    before = {name: os.environ.get(name) for name in _THREAD_COUNTS}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPPING) if _HAS_SIGNAL_MASK else None
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(pipe: Connection, settings: JobSettings) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if _HAS_SIGNAL_MASK:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPPING)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    cv2.setNumThreads(1)
    worker = None
    with contextlib.suppress(CytopostError):  # raised again for the first task
        worker = Worker(settings)  # loading the reader is no part of a page's time
    with contextlib.suppress(EOFError, ConnectionError):
        pipe.send(None)
        while task := pipe.recv():
            try:
                worker = worker or Worker(settings)
                pipe.send(worker.do(task))
            except CytopostError as error:
                pipe.send(error)


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
