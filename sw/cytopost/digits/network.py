"""The default classifier: a small convolutional network, run by ONNX Runtime."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytopost.digits.chances import CLASS_COUNT
from cytopost.digits.normalise import normalise
from cytopost.errors import InputError
from cytopost.model_file import check_origin
from cytopost.records import NOT_A_DIGIT

SHIPPED_WEIGHTS = Path(__file__).with_name("network.onnx")
MODEL_KEY, MODEL_NAME = "cytopost.model", "digits"
FORMAT_KEY, FORMAT_VERSION = "cytopost.format", "1"
INPUT_NAME = "glyphs"
_BATCH = 32  # keeps the activations in cache, and memory bounded


class DigitNetwork:
    """Classifies glyphs with the shipped weights, or with a file from `cytopost train digits`.

    The file is opened on first use, and runs on one thread.
    """

    min_chance = 0.5

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._path = SHIPPED_WEIGHTS if path is None else Path(path)

    def classify(self, glyphs: Sequence[NDArray[np.uint8]]) -> NDArray[np.float32]:
        """Probabilities of shape (n, 11): the digits 0 to 9, then "not a digit".

        A glyph is a 2-D crop of any size, binary or grey, with bright ink on 0.
        """
        chances = np.empty((len(glyphs), CLASS_COUNT), np.float32)
        for start in range(0, len(glyphs), _BATCH):
            squares = np.stack([normalise(glyph) for glyph in glyphs[start : start + _BATCH]])
            pixels = squares[:, None] / np.float32(255)
            (batch,) = self._session.run(None, {INPUT_NAME: pixels})
            batch[~squares.any(axis=(1, 2))] = np.arange(CLASS_COUNT) == NOT_A_DIGIT
            chances[start : start + _BATCH] = batch
        return chances

    @cached_property
    def _session(self) -> Any:
        import onnxruntime

        try:
            model = self._path.read_bytes()
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}") from error
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        try:
            session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise InputError(f"{self._path}: not a readable ONNX model") from error
        metadata = session.get_modelmeta().custom_metadata_map
        found = metadata.get(MODEL_KEY), metadata.get(FORMAT_KEY)
        check_origin(self._path, (MODEL_NAME, FORMAT_VERSION), found)
        return session
