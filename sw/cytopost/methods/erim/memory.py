"""What is known about a zone's ink, so that rival hypotheses share the work."""

from collections.abc import Iterable, Sequence

from cytopost.methods.erim.splitters.confidence import best_cuts
from cytopost.segmentation.pictures import classify
from cytopost.types import (
    NOT_A_DIGIT,
    Box,
    Classifier,
    Component,
    Cut,
    Preprocessed,
    Probabilities,
    Splitter,
    Zone,
)

MAX_CUTS = 24
BUDGET = 70
"""Glyphs: with this many classified no new root is tried, and with this many asked for no piece."""


class Memory:
    """Asks the classifier and the splitters once about each piece."""

    def __init__(self, classifier: Classifier, splitters: Sequence[Splitter]) -> None:
        self._classifier, self._splitters = classifier, splitters
        self._chances: dict[tuple[Box, int], Probabilities] = {}
        self._cuts: dict[bytes, list[Cut]] = {}

    @property
    def spent(self) -> bool:
        """Whether the zone has had its share of work."""
        return len(self._chances) >= BUDGET

    def learn(self, pieces: Iterable[Component], images: Preprocessed) -> None:
        """Classify those of `pieces` that are new, all at once."""
        new = {key: p for p in pieces if (key := (p.box, p.area)) not in self._chances}
        if new:
            answers = classify(list(new.values()), images, self._classifier)
            self._chances.update(zip(new, answers, strict=True))

    def chances(self, piece: Component) -> Probabilities | None:
        """None unless the piece was learnt."""
        return self._chances.get((piece.box, piece.area))

    def digit_chance(self, piece: Component) -> float:
        """The chance of the piece's likeliest digit; 0 unless it was learnt."""
        chances = self.chances(piece)
        return 0.0 if chances is None else float(chances[:NOT_A_DIGIT].max())

    def cuts(self, piece: Component, zone: Zone, images: Preprocessed) -> list[Cut]:
        """The best cuts of all the splitters together."""
        key = piece.rows.tobytes() + piece.columns.tobytes()  # a cut depends on the pixels' order
        if key not in self._cuts:
            found = (cut for one in self._splitters for cut in one.cuts(piece, zone, images))
            self._cuts[key] = best_cuts(found, zone.metrics.stroke_width)[:MAX_CUTS]
        return self._cuts[key]
