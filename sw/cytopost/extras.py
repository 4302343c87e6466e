"""Loads the parts whose dependencies are optional."""

import importlib
from types import ModuleType

from cytopost.errors import DeviceError


def load(module: str, needed_for: str, extra: str) -> ModuleType:
    """The module, or an error that gives the command to install its extra."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        target = f".[{extra}]" if extra else "."
        raise DeviceError(
            f"{needed_for} needs {error.name}; in the Cytopost folder, run: pip install '{target}'"
        ) from error
