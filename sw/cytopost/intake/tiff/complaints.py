"""Hears what libtiff says while it decodes.

It prints errors on standard error, and of fax or JPEG data that ends early it only warns, and
returns half a page. Pillow passes on neither, so the handlers are set in its copy of the library.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from PIL import _imaging

_MESSAGE_BYTES = 200
_listener = threading.local()


@contextmanager
def complaints() -> Iterator[list[str]]:
    """A list that gains this thread's messages. It stays empty if libtiff is out of reach."""
    _listen()
    heard: list[str] = []
    _listener.heard = heard
    try:
        yield heard
    finally:
        del _listener.heard


@cache
def _listen() -> object:
    """Set the handlers; the cache keeps them alive."""
    try:
        library = ctypes.CDLL(_imaging.__file__)
        on_error, on_warning = library.TIFFSetErrorHandler, library.TIFFSetWarningHandler
        on_directory = library.TIFFSetTagExtender
    except (OSError, AttributeError):  # linked in statically
        return None

    def hear(module: bytes, template: bytes, arguments: int) -> None:
        if hasattr(_listener, "heard"):
            text = ctypes.create_string_buffer(_MESSAGE_BYTES)
            size, values = ctypes.c_size_t(_MESSAGE_BYTES), ctypes.c_void_p(arguments)
            ctypes.pythonapi.PyOS_vsnprintf(text, size, template, values)
            _listener.heard.append(text.value.decode(errors="replace"))

    handler = ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_char_p, ctypes.c_void_p)(hear)
    # Pillow turns warnings off before it opens each file; this runs after that.
    extender = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda file: on_warning(handler))
    on_error(handler)
    on_directory(extender)
    return handler, extender
