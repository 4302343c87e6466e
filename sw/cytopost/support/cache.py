"""The folder for what is slow to make and may be deleted at any time."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """It need not exist yet."""
    if chosen := os.environ.get("CYTOPOST_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "cytopost"
