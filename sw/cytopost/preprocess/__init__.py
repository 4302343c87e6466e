"""From a grey page to clean ink and its skeleton, on the chosen device."""

from cytopost.preprocess.scale import normalise_scale as normalise_scale
from cytopost.preprocess.steps import preprocess as preprocess

__all__: list[str] = []
