"""Trains the line network that reads numbers alone, on from the shipped one for whole lines."""

from cytopost.recognition.network import LINES
from cytopost.training.job import Job, Trained
from cytopost.training.lines.teach import Syllabus, teach
from cytopost.training.synthetic.lines.composer import NUMBER_MIX

SUFFIX = ".onnx"
SYLLABUS = Syllabus("numbers", NUMBER_MIX, samples=150_000, strips_a_batch=50, start=LINES)


def train(job: Job) -> Trained:
    return teach(SYLLABUS, job)
