"""From a grey page to clean ink and its skeleton, on the chosen device."""

from cytopost.preprocess.scale import to_working as to_working
from cytopost.preprocess.steps import preprocess as preprocess

__all__: list[str] = []
