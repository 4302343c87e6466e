"""What the reader's steps hand to each other.

Everything but a `Reading` is in the coordinates of the normalised image. Scores are
natural logarithms of odds or probabilities, so they add, and 0 means "nothing against it".
"""

from cytopost.types.geometry import Box as Box
from cytopost.types.geometry import Metrics as Metrics
from cytopost.types.geometry import Pixel as Pixel
from cytopost.types.hypotheses import ZIP_LENGTH as ZIP_LENGTH
from cytopost.types.hypotheses import Match as Match
from cytopost.types.hypotheses import Place as Place
from cytopost.types.hypotheses import PlaceContext as PlaceContext
from cytopost.types.hypotheses import Position as Position
from cytopost.types.hypotheses import RecognisedZip as RecognisedZip
from cytopost.types.hypotheses import ZipCandidate as ZipCandidate
from cytopost.types.images import Component as Component
from cytopost.types.images import Grey as Grey
from cytopost.types.images import Indices as Indices
from cytopost.types.images import Line as Line
from cytopost.types.images import Mask as Mask
from cytopost.types.images import NormalisedImage as NormalisedImage
from cytopost.types.images import Preprocessed as Preprocessed
from cytopost.types.lattices import NOT_A_DIGIT as NOT_A_DIGIT
from cytopost.types.lattices import Classifier as Classifier
from cytopost.types.lattices import Cut as Cut
from cytopost.types.lattices import Field as Field
from cytopost.types.lattices import Glyph as Glyph
from cytopost.types.lattices import Lattice as Lattice
from cytopost.types.lattices import Primitive as Primitive
from cytopost.types.lattices import Probabilities as Probabilities
from cytopost.types.lattices import Splitter as Splitter
from cytopost.types.lattices import Zone as Zone
from cytopost.types.result import Candidate as Candidate
from cytopost.types.result import FoundAddress as FoundAddress
from cytopost.types.result import Reading as Reading
from cytopost.types.result import ReasonCode as ReasonCode
from cytopost.types.result import rejection as rejection

__all__: list[str] = []
