"""Writing a generated text file."""

import os
from pathlib import Path

from cytopost.errors import InputError


def save(path: Path, text: str) -> None:
    """Make its folder if need be. An earlier file stays whole unless the new one is."""
    target = path.resolve()
    partial = target.with_name(f".cytopost-{os.getpid()}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_text(text, encoding="utf-8")
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
