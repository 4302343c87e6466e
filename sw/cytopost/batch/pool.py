"""What does a job's tasks, and the order in which their answers come back."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

from cytopost.batch.tasks import JobSettings, Task, TaskResult, Worker

Promise = Callable[[], TaskResult]
"""Waits for a task's answer; it is called once."""


class Pool(Protocol):
    """This process, several on this machine, or a cluster."""

    @property
    def ahead(self) -> int:
        """How many tasks it should hold to keep busy. This bounds a job's memory."""

    def submit(self, task: Task) -> Promise:
        """Take on a task."""

    def close(self) -> None:
        """Drop unfinished tasks, and let the workers go."""


class ThisProcess:
    """Does each task when its answer is asked for."""

    ahead = 1

    def __init__(self, settings: JobSettings) -> None:
        self._worker = Worker(settings)

    def submit(self, task: Task) -> Promise:
        """See `Pool`."""
        return lambda: self._worker.do_in_time(task)

    def close(self) -> None:
        """See `Pool`."""
        self._worker.file_cache.close()


def in_order(pool: Pool, tasks: Iterable[Task]) -> Iterator[tuple[Task, TaskResult]]:
    """Each task with its answer, taking no more of `tasks` than the pool needs."""
    promised: deque[tuple[Task, Promise]] = deque()
    for task in tasks:
        promised.append((task, pool.submit(task)))
        while len(promised) >= pool.ahead:
            first, promise = promised.popleft()
            yield first, promise()
    while promised:
        first, promise = promised.popleft()
        yield first, promise()
