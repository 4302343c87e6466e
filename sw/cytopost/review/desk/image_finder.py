"""Finds the image that a result names."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from cytopost.errors import InputError
from cytopost.intake import STANDARD_INPUT
from cytopost.review.desk.pieces import digest

# A file is sampled, not read whole, so that thousands of decisions are checked in a moment.
SAMPLES = 16
SAMPLE_BYTES = 4096


class ImageFinder:
    """Results hold paths as they were given, from a working folder that they do not name."""

    def __init__(self, results: Path, names: Iterable[str], images: Path | None = None) -> None:
        if images is not None and not images.is_dir():
            raise InputError(f"{images}: {'not a folder' if images.exists() else 'no such folder'}")
        self._folders = dict.fromkeys((results.absolute().parent, Path.cwd()))
        self._images = images.absolute() if images else None
        listed = [_slashed(name) for name in names if images and name != STANDARD_INPUT]
        self._shared_folders = os.path.commonprefix(listed).count("/")  # noqa: RUF071 (either slash)

    def find(self, name: str) -> Path | None:
        """The file, if it is in one of the places where it may be."""
        if name == STANDARD_INPUT:
            return None
        return next(filter(os.path.isfile, self._places(name)), None)

    def _places(self, name: str) -> Iterator[Path]:
        if self._images:
            # Only folders that all names share are dropped, or a/1.png could stand for b/1.png.
            parts = _slashed(name).split("/")
            for dropped in range(self._shared_folders + 1):
                yield self._images.joinpath(*parts[dropped:])
        for folder in self._folders:
            yield folder / name
            if "\\" in name:  # read on Windows
                yield folder / _slashed(name)

    def fingerprint(self, name: str) -> str | None:
        """A digest of the file's size and content, if it can be read."""
        if not (path := self.find(name)):
            return None
        try:
            with path.open("rb") as stream:
                size = stream.seek(0, os.SEEK_END)
                samples = [str(size).encode()]
                for start in range(0, size, max(SAMPLE_BYTES, size // SAMPLES)):
                    stream.seek(start)
                    samples.append(stream.read(SAMPLE_BYTES))
        except OSError:
            return None
        return digest(b"".join(samples))


def _slashed(name: str) -> str:
    return name.replace("\\", "/")
