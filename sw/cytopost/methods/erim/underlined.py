"""A zone as it would be without its underline."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from cytopost.segmentation.lattice import without_specks
from cytopost.types import Component, Preprocessed, Splitter, Zone

VARIANTS = 2
MAX_SUSPECTS = 4
MAX_FRAGMENTS = 24


def without_underlines(
    zone: Zone,
    pieces: Sequence[Component],
    suspects: Sequence[Component],
    images: Preprocessed,
    splitter: Splitter,
) -> list[Zone]:
    """A zone of `pieces` for each of the best ways to free `suspects`, if any is underlined."""
    widest = sorted(suspects, key=lambda piece: -piece.box.width)[:MAX_SUSPECTS]
    cuts = {piece: found for piece in widest if (found := splitter.cuts(piece, zone, images))}
    zones = []
    for variant in range(min(VARIANTS, max(map(len, cuts.values()), default=0))):
        freed = [piece for piece in pieces if piece not in cuts]
        for piece, found in cuts.items():
            freed += _components(piece.part(~found[min(variant, len(found) - 1)].right))
        freed.sort(key=lambda piece: piece.box.left + piece.box.right)
        bare = replace(zone, pieces=tuple(freed))
        zones.append(replace(bare, pieces=tuple(without_specks(bare))))
    return zones


def _components(piece: Component) -> list[Component]:
    count, labels = cv2.connectedComponents(piece.mask().view(np.uint8))
    if count > MAX_FRAGMENTS:
        return [piece]
    owners = labels[piece.rows - piece.box.top, piece.columns - piece.box.left]
    return [piece.part(owners == number) for number in range(1, count)]
