"""Pools what the line network and the splitters make of the same ink."""

from collections.abc import Sequence
from dataclasses import replace

from cytopost.types import Box, ZipCandidate, Zone

SPLIT_WEIGHT = 0.3
"""The splitters' say in how a spot's chance is shared among its codes; the network's is 1."""
SPLIT_FLOOR = 3e-3
"""What the splitters are taken to give a code that they did not think of."""
RESCUE = 0.02
"""The weight of what only the splitters see."""
SAME_INK = 0.5
"""The share of the narrower spot's columns that two spots on the same ink have in common."""


def fuse(read: Sequence[ZipCandidate], split: Sequence[ZipCandidate]) -> list[ZipCandidate]:
    """The network's spots, each tempered by the splitters' spots on its ink."""
    boxes = [(other, Box.around(other.boxes)) for other in split]
    return [
        _pooled(spot, [other for other, box in boxes if _same_ink(Box.around(spot.boxes), box)])
        for spot in read
    ]


def reaches(zone: Zone, read: Sequence[ZipCandidate]) -> bool:
    """Whether the zone holds the ink of one of the network's spots."""
    area = Box.around([component.box for component in zone.components])
    return any(_same_ink(area, Box.around(spot.boxes)) for spot in read)


def _pooled(spot: ZipCandidate, others: Sequence[ZipCandidate]) -> ZipCandidate:
    split: dict[str, float] = {}
    for other in others:
        for code, chance in other.chances.items():
            split[code] = max(chance, split.get(code, 0.0))
    tempered = {
        code: chance * (split.get(code, 0.0) + SPLIT_FLOOR) ** SPLIT_WEIGHT
        for code, chance in spot.chances.items()
    }
    scale = sum(spot.chances.values()) / sum(tempered.values())
    chances = {
        code: scale * tempered.get(code, 0.0) + RESCUE * split.get(code, 0.0)
        for code in {**tempered, **split}
    }
    best = max(chances, key=lambda code: chances[code])
    return replace(spot, chances=chances, digits=best + spot.digits[len(best) :])


def _same_ink(one: Box, two: Box) -> bool:
    columns = min(one.right, two.right) - max(one.left, two.left)
    rows = min(one.bottom, two.bottom) - max(one.top, two.top)
    return columns >= SAME_INK * min(one.width, two.width) and rows >= SAME_INK * min(
        one.height, two.height
    )
