"""Gillies' control module: cuts what is not yet recognised, and hands on rival hypotheses.

The tree has three levels. A root is the zone with or without its underline; each piece of a root
has its divisions; and a lattice takes one division of each piece.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from cytopost.records import (
    NOT_A_DIGIT,
    Box,
    Chances,
    Classifier,
    Glyph,
    Lattice,
    Piece,
    Preprocessed,
    Primitive,
    Splitter,
    Zone,
)
from cytopost.split.confidence import best_cuts
from cytopost.split.lattice import MAX_PRIMITIVES, as_cut, without_specks
from cytopost.split.pictures import classify
from cytopost.split.strokes import CAP_HEIGHT, groupings, in_writing_order
from cytopost.split.targets import divisions, target_lists
from cytopost.split.underlined import without_underlines

MAX_CUT_PIECES = 4
MAX_CUTS = 24
MAX_LATTICES = 8
"""For a root. With the two above and `MAX_PRIMITIVES` it bounds the work on any image."""
MARGIN = 7.0
"""A hypothesis this far behind the best is dropped."""
CLEAR_CHANCE = 0.8
CUT_SCORE = -0.5
CUT_WEIGHT = 0.6
"""Of a splitter's own score, since recognition judges the cut again."""
CAP_MERIT = -2.0
"""Of a child too low to be a digit, which may yet complete its neighbour."""

# In text heights.
ONE_DIGIT = 1.15
MIN_CUT_HEIGHT = 0.55
CONTEXT = 4.5
"""Ink further from every number is not recognised."""

Sought = tuple[Box, int | None]
"""Where a number may stand, and how many digits it would have if that is known."""
Family = list[Primitive]
"""The children of one piece."""


class _Recogniser:
    """Asks the classifier once about each piece, and about many at a time."""

    def __init__(self, classifier: Classifier, images: Preprocessed) -> None:
        self._classifier, self._images = classifier, images
        self._known: dict[tuple[Box, int], Chances] = {}

    def learn(self, pieces: Iterable[Piece]) -> None:
        new = {key: p for p in pieces if (key := (p.box, p.area)) not in self._known}
        if new:
            answers = classify(list(new.values()), self._images, self._classifier)
            self._known.update(zip(new, answers, strict=True))

    def chances(self, piece: Piece) -> Chances | None:
        return self._known.get((piece.box, piece.area))

    def digit_chance(self, piece: Piece) -> float:
        chances = self.chances(piece)
        return 0.0 if chances is None else float(chances[:NOT_A_DIGIT].max())


@dataclass(frozen=True)
class Control:
    """The parts that the control module drives."""

    splitters: Sequence[Splitter]
    underline: Splitter | None
    classifier: Classifier
    two_strokes: bool = True
    many_children: bool = True

    def lattices(self, zone: Zone, images: Preprocessed, sought: Sequence[Sought]) -> list[Lattice]:
        """The rival ways to read the zone, with ink cut only where a number is sought."""
        if not sought:
            return []
        recogniser = _Recogniser(self.classifier, images)
        zone = replace(zone, pieces=zone.pieces[-4 * MAX_PRIMITIVES :])
        zone = replace(zone, pieces=tuple(without_specks(zone)[-MAX_PRIMITIVES:]))
        roots = [zone]
        if self.underline:
            inside = [p for p in zone.pieces if any(_within(p, box) for box, _ in sought)]
            roots += without_underlines(zone, inside[-MAX_CUT_PIECES:], images, self.underline)
        lattices: list[Lattice] = []
        for root in roots:
            options = self._options(root, images, sought, recogniser)
            rivals = _rivals(options, root.metrics.text_height, recogniser)
            lattices += self._recognised(root, rivals, sought, recogniser)
        return lattices

    def _options(
        self, zone: Zone, images: Preprocessed, sought: Sequence[Sought], recogniser: _Recogniser
    ) -> list[list[Family]]:
        """For each piece, the ways to divide it; the first leaves it whole."""
        text, stroke = zone.metrics.text_height, zone.metrics.stroke_width
        wholes = [_primitive(piece, parent, 0.0, zone) for parent, piece in enumerate(zone.pieces)]
        recogniser.learn(
            p for p in zone.pieces if any(_within(p, box, CONTEXT * text) for box, _ in sought)
        )
        options = [[[whole]] for whole in wholes]
        for parent, targets in _targets(wholes, sought, text, recogniser).items():
            piece = zone.pieces[parent]
            found = (cut for one in self.splitters for cut in one.cuts(piece, zone, images))
            wanted = targets if self.many_children else [2] * len(targets)
            for child, scores in divisions(
                best_cuts(found, stroke)[:MAX_CUTS], wanted, stroke, text
            ):
                costs = [0.0, *(CUT_SCORE + CUT_WEIGHT * score for score in scores)]
                options[parent].append(
                    [
                        _primitive(piece.part(child == number), parent, cost, zone)
                        for number, cost in enumerate(costs)
                    ]
                )
        recogniser.learn(one.piece for ways in options for family in ways[1:] for one in family)
        return options

    def _recognised(
        self, zone: Zone, rivals: list[Family], sought: Sequence[Sought], recogniser: _Recogniser
    ) -> Iterator[Lattice]:
        text = zone.metrics.text_height
        ordered = [in_writing_order(rival, text)[-MAX_PRIMITIVES:] for rival in rivals]
        groups = [list(groupings(rival, text, joins=self.two_strokes)) for rival in ordered]
        inks = {tuple(r[a:b]) for r, runs in zip(ordered, groups, strict=True) for a, b, _ in runs}
        unions = {
            ink: Piece.union([p.piece for p in ink]) if ink[1:] else ink[0].piece for ink in inks
        }
        joined = [u for u in unions.values() if any(_within(u, box) for box, _ in sought)]
        recogniser.learn(sorted(joined, key=lambda union: (union.box, union.area)))
        for primitives, runs in zip(ordered, groups, strict=True):
            glyphs = []
            for start, stop, score in runs:
                ink = tuple(primitives[start:stop])
                if (chances := recogniser.chances(unions[ink])) is not None:
                    left, right = min(p.left for p in ink), max(p.right for p in ink)
                    chances = as_cut(chances, primitives, start, stop)
                    glyphs.append(Glyph(start, stop, unions[ink].box, left, right, score, chances))
            yield Lattice(zone, tuple(primitives), tuple(glyphs))


def _within(piece: Piece, box: Box, reach: float = 0.0) -> bool:
    return box.left - reach <= (piece.box.left + piece.box.right) / 2 <= box.right + reach


def _primitive(piece: Piece, parent: int, cut_score: float, zone: Zone) -> Primitive:
    upright = zone.upright_columns(piece)
    return Primitive(piece, float(upright.min()), float(upright.max()) + 1, parent, cut_score)


def _targets(
    wholes: Family, sought: Sequence[Sought], text: float, recogniser: _Recogniser
) -> dict[int, list[int]]:
    """The target list of each piece to cut; the likeliest number's pieces come first."""
    targets: defaultdict[int, Counter[int]] = defaultdict(Counter)
    for box, length in sought:
        inside = [
            whole
            for whole in reversed(wholes)
            if _within(whole.piece, box) and whole.piece.box.height >= MIN_CUT_HEIGHT * text
        ]
        unread = [
            whole
            for whole in inside
            if whole.right - whole.left > ONE_DIGIT * text
            or recogniser.digit_chance(whole.piece) < CLEAR_CHANCE
        ]
        if length and len(inside) < length and not unread:  # so one of them reads too well
            unread = heapq.nlargest(2, inside, lambda whole: whole.right - whole.left)
        missing = length and length - (len(inside) - len(unread))
        widths = [(whole.right - whole.left) / text for whole in unread]
        for whole, wanted in zip(unread, target_lists(widths, missing), strict=True):
            if wanted and (whole.parent in targets or len(targets) < MAX_CUT_PIECES):
                targets[whole.parent] |= Counter(wanted)
    return {parent: list(counts.elements()) for parent, counts in targets.items()}


def _rivals(options: list[list[Family]], text: float, recogniser: _Recogniser) -> list[Family]:
    """The best few ways to take one family of each piece."""

    def merit(one: Primitive) -> float:
        chance = math.log(recogniser.digit_chance(one.piece) + 1e-4)
        is_cap = one.piece.box.height < CAP_HEIGHT * text
        return one.cut_score + (CAP_MERIT if is_cap else chance)

    beam: list[tuple[float, Family]] = [(0.0, [])]
    for ways in options:
        merits = [sum(map(merit, family)) for family in ways]
        longer = (
            (so_far + more, chosen + family)
            for so_far, chosen in beam
            for more, family in zip(merits, ways, strict=True)
        )
        beam = heapq.nlargest(MAX_LATTICES, longer, lambda pair: pair[0])
    return [chosen for score, chosen in beam if score >= beam[0][0] - MARGIN]
