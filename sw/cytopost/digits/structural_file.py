"""The structural classifier's prototypes, and the file that holds them."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cytopost.digits.structural_graph import feature_count
from cytopost.digits.structural_network import CLASS_COUNT, Network
from cytopost.errors import InputError

MODEL_NAME, FORMAT_VERSION = "structural", 1
_MAX_BYTES = 64 << 20


@dataclass(frozen=True, eq=False)
class Model:
    prototypes: Mapping[str, Network]
    """The network of each known structure."""
    temperature: float = 1.0
    min_chance: float = 0.5


def to_bytes(model: Model) -> bytes:
    """The model's file; weights are rounded to half precision."""
    weights = [network.weights for network in model.prototypes.values()]
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer,
        model=MODEL_NAME,
        format=FORMAT_VERSION,
        structures=list(model.prototypes),
        units=[matrix.shape[1] - CLASS_COUNT for matrix in weights],
        weights=np.concatenate([matrix.ravel() for matrix in weights]).astype(np.float16),
        temperature=model.temperature,
        min_chance=model.min_chance,
    )
    return buffer.getvalue()


def load(path: Path) -> Model:
    """The model in a file from `cytopost train structural`."""
    try:
        with zipfile.ZipFile(path) as packed:
            if sum(entry.file_size for entry in packed.infolist()) > _MAX_BYTES:
                raise InputError(f"{path}: too large for a structural model")
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            arrays = {name: np.asarray(archive[name]) for name in archive}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a readable .npz model") from error
    check_origin(path, MODEL_NAME, FORMAT_VERSION, arrays)
    try:
        return _unpacked(arrays)
    except (KeyError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: the model's prototypes are broken") from error


def check_origin(path: Path, name: str, version: int, content: Mapping[str, object]) -> None:
    """Refuse a file that holds another model, or a format that this release cannot read."""
    if str(content.get("model")) != name:
        raise InputError(f"{path}: not a model from `cytopost train {name}`")
    if str(content.get("format")) != str(version):
        raise InputError(
            f"{path}: model format {content.get('format')}, but this release reads "
            f"format {version}; upgrade Cytopost"
        )


def _unpacked(arrays: Mapping[str, np.ndarray]) -> Model:
    weights = arrays["weights"].astype(np.float32)
    temperature, min_chance = float(arrays["temperature"]), float(arrays["min_chance"])
    if not (np.isfinite(weights).all() and 0.01 < temperature < 100 and 0 <= min_chance <= 1):
        raise ValueError("a number is out of range")
    prototypes = {}
    for name, units in zip(arrays["structures"].tolist(), arrays["units"].tolist(), strict=True):
        if units < 0:
            raise ValueError("a network has fewer than no units")
        rows, columns = 1 + feature_count(name) + units, units + CLASS_COUNT
        prototypes[name] = Network(weights[: rows * columns].reshape(rows, columns))
        weights = weights[rows * columns :]
    if weights.size:
        raise ValueError("weights are left over")
    return Model(prototypes, temperature, min_chance)
