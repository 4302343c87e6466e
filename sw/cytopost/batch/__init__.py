"""Work on many pages: labelled folders and their evaluation."""

from cytopost.batch.evaluation import Outcome as Outcome
from cytopost.batch.evaluation import evaluate as evaluate
from cytopost.batch.evaluation import summarise as summarise
from cytopost.batch.labels import Label as Label
from cytopost.batch.labels import load_labels as load_labels

__all__: list[str] = []
