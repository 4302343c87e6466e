"""Opens a network's ONNX file, to run on one thread."""

import os
from pathlib import Path
from typing import Any

from cytopost.errors import InputError
from cytopost.support.model_file import check_origin

MODEL_KEY, FORMAT_KEY = "cytopost.model", "cytopost.format"


def open_session(path: Path, name: str, version: str) -> Any:
    """An ONNX Runtime session, if the file is this model's in this format."""
    # Left on, ONNX Runtime stores a device id and reports to its maker. It looks when it loads.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # Windows, or a host program that loaded it first
    try:
        model = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    try:
        session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise InputError(f"{path}: not a readable ONNX model") from error
    metadata = session.get_modelmeta().custom_metadata_map
    check_origin(path, (name, version), (metadata.get(MODEL_KEY), metadata.get(FORMAT_KEY)))
    return session
