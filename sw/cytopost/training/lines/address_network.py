"""Trains the line network that reads whole lines of an address."""

from cytopost.training.job import Job, Trained
from cytopost.training.lines.teach import Syllabus, teach
from cytopost.training.synthetic.lines.composer import ADDRESS_MIX

SUFFIX = ".onnx"
SYLLABUS = Syllabus("lines", ADDRESS_MIX, samples=350_000, strips_a_batch=25)


def train(job: Job) -> Trained:
    return teach(SYLLABUS, job)
