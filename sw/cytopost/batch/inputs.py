"""A job's files: those named, those found in folders, and streams."""

import contextlib
import os
import stat
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from cytopost.batch.names import is_page_name
from cytopost.batch.tasks import Task
from cytopost.errors import InputError
from cytopost.intake import STANDARD_INPUT, walk

MAX_STREAM_BYTES = 1 << 30
NAMES_SHOWN = 3
_CHUNK = 1 << 20
_OUR_DESCRIPTORS = "/dev/stdin", "/dev/fd/", "/proc/self/"  # a worker would see its own


class Inputs:
    """The files under `paths`, listed once, and without the job's own output."""

    def __init__(self, paths: Sequence[str], out: Path | None = None) -> None:
        self._outputs = {_identity(out), _identity(1), _identity(2)} - {None}
        self._passed_over = 0
        self._examples: list[str] = []
        self.names = [name for name in walk(paths, self._pass_over) if not self._is_output(name)]
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._copies: dict[str, str | InputError] = {}

    def passed_over(self) -> str | None:
        """What the folders hold besides scans, in a line."""
        if not self._passed_over:
            return None
        more = self._passed_over - len(self._examples)
        return f"passed over {', '.join(self._examples)}" + (f" and {more:,} more" if more else "")

    def tasks(self) -> Iterator[Task]:
        """For each file, the task of counting its pages."""
        for name in self.names:
            if name not in self._copies and _is_stream(name):
                self._copies[name] = self._copy(name)
            yield Task(name, self._copies.get(name, name))

    def close(self) -> None:
        """Delete the copies of streams."""
        if self._folder:
            self._folder.cleanup()

    def _is_output(self, name: str) -> bool:
        return name != STANDARD_INPUT and _identity(name) in self._outputs

    def _pass_over(self, name: str, why: str) -> None:
        if why != "hidden" and not is_page_name(name) and not self._is_output(name):
            self._passed_over += 1
            if len(self._examples) < NAMES_SHOWN:
                self._examples.append(f"{name} ({why})")

    def _copy(self, name: str) -> str | InputError:
        """A stream can be read only once, and several workers may need its pages."""
        try:
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="cytopost-")
            copy = Path(self._folder.name, str(len(self._copies)))
            with _opened(name) as stream, copy.open("wb") as target:
                while chunk := stream.read(_CHUNK):
                    if target.tell() + len(chunk) > MAX_STREAM_BYTES:
                        target.truncate(0)
                        limit = MAX_STREAM_BYTES >> 20
                        return InputError(f"longer than the limit of {limit:,} MB for a stream")
                    target.write(chunk)
        except OSError as error:
            return InputError(f"cannot be copied to a temporary file ({error.strerror})")
        return str(copy)


def _opened(name: str) -> contextlib.AbstractContextManager[BinaryIO]:
    if name != STANDARD_INPUT:
        return Path(name).open("rb")
    if sys.stdin is None:
        raise OSError(0, "standard input is closed")
    return contextlib.nullcontext(sys.stdin.buffer)


def _status(file: str | Path | int | None) -> os.stat_result | None:
    try:
        return None if file is None else os.stat(file)  # noqa: PTH116 (takes descriptors too)
    except (OSError, ValueError):
        return None


def _identity(file: str | Path | int | None) -> tuple[int, int] | None:
    """Of a regular file, by whatever name it is reached."""
    status = _status(file)
    return (status.st_dev, status.st_ino) if status and stat.S_ISREG(status.st_mode) else None


def _is_stream(name: str) -> bool:
    if name == STANDARD_INPUT:
        return True
    status = _status(name)
    return bool(status and (stat.S_ISFIFO(status.st_mode) or name.startswith(_OUR_DESCRIPTORS)))
