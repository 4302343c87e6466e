"""Reads one address, or one number, that has been cut from its page."""

from dataclasses import dataclass

from cytopost.decision import Directory
from cytopost.layout.cropping import Crop
from cytopost.methods.method import Method
from cytopost.methods.outcome import Outcome
from cytopost.pipeline.trace import Attempt
from cytopost.preprocess import preprocess, to_working
from cytopost.textlines import find_lines
from cytopost.types import NormalisedImage, Preprocessed


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read`, checked and loaded."""

    device: str
    method: Method
    min_confidence: float
    directory: Directory | None
    """None when each page is one cropped number."""
    barcodes: bool = True
    """Whether they count; without them, a benchmark measures the writing alone."""


def read_crop(crop: Crop, options: ReadOptions) -> Attempt | None:
    """None if the crop holds nothing like writing."""
    method, directory = options.method, options.directory
    working = to_working(crop.image, cropped=directory is None, device=options.device)
    if working is None:
        return None
    working = crop.placed(working)
    images = preprocess(working, options.device)
    outcome = interpret(working, images, method, directory, options.min_confidence)
    return Attempt(working, images, method, directory, outcome)


def interpret(
    working: NormalisedImage,
    images: Preprocessed,
    method: Method,
    directory: Directory | None,
    min_confidence: float,
) -> Outcome:
    """Everything after preprocessing; with no directory, the image is one number."""
    if directory is None:
        return method.read_number(working, images, min_confidence)
    return method.read_block(working, images, find_lines(images), directory, min_confidence)
