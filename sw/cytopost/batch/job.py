"""From a job's files to the answers for its pages, in order."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from cytopost.batch.names import file_key
from cytopost.batch.pool import Pool, in_order
from cytopost.batch.tasks import Task, TaskResult
from cytopost.errors import InputError

Done = Counter[tuple[str, int]]
"""How many results each `file_key` and page has; a path given twice earns two."""


def read_files(
    pool: Pool,
    files: Iterable[Task],
    done: Done,
    counted: Callable[[int], None],
    note: Callable[[str], None],
) -> Iterator[TaskResult]:
    """An answer for each page that is not in `done`, which is used up.

    `counted` hears how many pages of each file are to be read. Workers do the counting too, so
    that a file which crashes its decoder does not end the job.
    """

    def pages() -> Iterator[Task]:
        for file, answer in in_order(pool, files):
            source = InputError(answer.reading.reason) if answer.reading else file.source
            key, due = file_key(file.name), []
            for page in range(1, max(answer.pages, 1) + 1):
                if done[key, page]:
                    done[key, page] -= 1
                else:
                    due.append(page)
            if answer.note:
                note(answer.note)
            if answer.reading and not due:
                note(f"{file.name}: {answer.reading.reason}; its earlier results stand")
            counted(len(due))
            yield from (Task(file.name, source, page) for page in due)

    for _, answer in in_order(pool, pages()):
        if answer.note:
            note(answer.note)
        yield answer
