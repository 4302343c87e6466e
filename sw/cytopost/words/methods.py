"""The word readers by name."""

import functools
import importlib

from cytopost.errors import UsageError
from cytopost.words.reader import WordReader

# Named, not imported, so that a reader loads only when it is asked for.
METHODS = {
    "hmm": ("cytopost.words.mohamed_gader.hmm", "HmmReader"),
    "dp": ("cytopost.words.mohamed_gader.dp", "DpReader"),
    "combined": ("cytopost.words.mohamed_gader.combined", "CombinedReader"),
    "network": ("cytopost.words.network", "NetworkReader"),
}
DEFAULT_METHOD = "network"


def load_reader(name: str = DEFAULT_METHOD) -> WordReader:
    """The reader of that name with its shipped model, made once a process."""
    if not isinstance(name, str) or name not in METHODS:
        raise UsageError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return _made(*METHODS[name])


@functools.cache
def _made(module: str, class_name: str) -> WordReader:
    reader: WordReader = getattr(importlib.import_module(module), class_name)()
    return reader
