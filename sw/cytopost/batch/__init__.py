"""Work on many pages: workers, results files, sort plans and evaluation."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cytopost.batch.evaluation import LabelledReading as LabelledReading
    from cytopost.batch.evaluation import evaluate as evaluate
    from cytopost.batch.evaluation import summarise as summarise
    from cytopost.batch.labels import Label as Label
    from cytopost.batch.labels import load_labels as load_labels

__all__: list[str] = []

_HOMES = {
    **dict.fromkeys(("LabelledReading", "evaluate", "summarise"), "evaluation"),
    **dict.fromkeys(("Label", "load_labels"), "labels"),
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that opening a results file does not load the reader.
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
