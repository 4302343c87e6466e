"""The structural classifier's prototypes, and the file that holds them."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cytopost.digits.probabilities import CLASS_COUNT
from cytopost.digits.structural.graph import feature_count
from cytopost.digits.structural.network import CorrelationNetwork
from cytopost.errors import InputError
from cytopost.support.model_file import load_arrays

MODEL_NAME, FORMAT_VERSION = "structural", 1


@dataclass(frozen=True, eq=False)
class StructuralModel:
    prototypes: Mapping[str, CorrelationNetwork]
    """The network of each known structure."""
    temperature: float = 1.0
    min_chance: float = 0.5


def to_bytes(model: StructuralModel) -> bytes:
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


def load(path: Path) -> StructuralModel:
    """The model in a file from `cytopost train structural`."""
    arrays = load_arrays(path, MODEL_NAME, FORMAT_VERSION)
    try:
        return _unpacked(arrays)
    except (KeyError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: the model's prototypes are broken") from error


def _unpacked(arrays: Mapping[str, np.ndarray]) -> StructuralModel:
    weights = arrays["weights"].astype(np.float32)
    temperature, min_chance = float(arrays["temperature"]), float(arrays["min_chance"])
    if not (np.isfinite(weights).all() and 0.01 < temperature < 100 and 0 <= min_chance <= 1):
        raise ValueError("a number is out of range")
    prototypes = {}
    for name, units in zip(arrays["structures"].tolist(), arrays["units"].tolist(), strict=True):
        if units < 0:
            raise ValueError("a network has fewer than no units")
        rows, columns = 1 + feature_count(name) + units, units + CLASS_COUNT
        prototypes[name] = CorrelationNetwork(weights[: rows * columns].reshape(rows, columns))
        weights = weights[rows * columns :]
    if weights.size:
        raise ValueError("weights are left over")
    return StructuralModel(prototypes, temperature, min_chance)
