"""The line network: convolutional, trained with CTC, run by ONNX Runtime."""

import hashlib
import os
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cytopost.recognition.frames import Frames
from cytopost.recognition.strip import Strip
from cytopost.support.onnx_file import open_session

LINES, NUMBERS = Path(__file__).with_name("lines.onnx"), Path(__file__).with_name("numbers.onnx")
"""The shipped weights: for whole lines, and of a second network that learnt numbers alone."""
MODEL_NAME, FORMAT_VERSION = "lines", "1"
INPUT_NAME = "strip"
FRAME_WIDTH = 2
"""Columns of a strip to each frame of the answer."""
_WIDTH_STEP = 16  # ONNX Runtime plans anew for each width that it meets


class LineNetwork:
    """Reads strips with the shipped weights, or a file from `cytopost train lines` or `numbers`.

    The file is opened on first use, and runs on one thread.
    """

    def __init__(self, path: str | os.PathLike[str] = LINES) -> None:
        self._path = Path(path)

    def read(self, strip: Strip) -> Frames:
        """The symbols' chances along the strip."""
        padding = (0, 0), (0, -strip.pixels.shape[1] % _WIDTH_STEP)
        pixels = np.pad(strip.pixels, padding) / np.float32(255)
        (scores,) = self._session.run(None, {INPUT_NAME: pixels[None, None]})
        columns = strip.left + (np.arange(len(scores)) + 0.5) * FRAME_WIDTH * strip.pitch
        return Frames(np.exp(scores.astype(np.float64)), columns)

    @cached_property
    def digest(self) -> str:
        """Names the weights, wherever their file is. A file that is no model is refused."""
        _ = self._session
        return hashlib.sha256(self._path.read_bytes()).hexdigest()[:16]

    @cached_property
    def _session(self) -> Any:
        return open_session(self._path, MODEL_NAME, FORMAT_VERSION)


@cache
def shipped(path: Path) -> LineNetwork:
    """`LINES` or `NUMBERS`, opened once a process."""
    return LineNetwork(path)
