"""From a grey page to its reading."""

import os

from cytopost.decision import open_directory
from cytopost.devices import open_device
from cytopost.errors import UsageError
from cytopost.methods.auto import Auto
from cytopost.methods.registry import load_method
from cytopost.pipeline.address import ReadOptions
from cytopost.pipeline.page import read_page
from cytopost.pipeline.trace import Trace
from cytopost.recognition.network import open_network
from cytopost.types import Grey


class Reader:
    """Reads grey pages. The options are those of `read`, and are checked at once."""

    def __init__(
        self,
        *,
        device: str = "cpu",
        method: str = "auto",
        field: bool = False,
        min_confidence: float | None = None,
        directory: str | os.PathLike[str] | None = None,
        model: str | os.PathLike[str] | None = None,
    ) -> None:
        self.method = load_method(method)
        if model is not None:
            if self.method.network is None:
                raise UsageError(f"method {method} has no line network, so it takes no model")
            self.method = Auto(open_network(model))
        if min_confidence is None:
            min_confidence = self.method.default_confidence(field)
        if not 0 <= min_confidence <= 1:
            raise UsageError(f"the minimum confidence must be from 0 to 1, not {min_confidence}")
        open_device(device)  # a wrong name is an error even if no page needs the device
        if field and directory is not None:
            raise UsageError("a cropped number is read with no directory; leave out one of the two")
        self.options = ReadOptions(
            device, self.method, min_confidence, None if field else open_directory(directory)
        )

    def trace(self, page: Grey) -> Trace:
        """The page's reading, with no file or page number yet, and how it came about."""
        return read_page(page, self.options)
