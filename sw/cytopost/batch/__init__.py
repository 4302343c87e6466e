"""Work on many pages: labelled folders and their evaluation."""

from cytopost.batch.evaluation import Outcome, evaluate, summarise
from cytopost.batch.labels import Label, load_labels

__all__ = ["Label", "Outcome", "evaluate", "load_labels", "summarise"]
