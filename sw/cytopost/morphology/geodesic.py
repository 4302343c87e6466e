"""Operators that spread a marker under a mask."""

from cytopost.errors import UsageError
from cytopost.expression import nodes, rules
from cytopost.expression.nodes import Image
from cytopost.morphology.binary import look_up
from cytopost.morphology.programs import Picture, apply, paint

_ANY_SET = rules.pack(rules.WINDOWS.any(axis=(1, 2)))


def reconstruction(
    marker: Picture, mask: Picture, *, connectivity: int = 2, device: str = "cpu"
) -> Picture:
    """Dilate the marker under the mask until nothing changes; the marker is first cut to the mask.

    `connectivity` is 1 for four neighbours and 2 for eight, as in scikit-image.
    """
    if connectivity not in (1, 2):
        raise UsageError(f"connectivity is 1 (four neighbours) or 2 (eight), not {connectivity!r}")

    def program(seeds: Image, limit: Image) -> Image:
        if seeds.binary != limit.binary:
            raise UsageError("the marker and the mask must both be grey or both be binary")
        return nodes.Reconstruct((seeds, limit), limit.binary, connectivity == 2)

    return apply(program, marker, mask, device=device)


def fill_holes(image: Picture, *, connectivity: int = 1, device: str = "cpu") -> Picture:
    """Raise every dark region that has no path of this connectivity to the edge."""

    def program(source: Image) -> Image:
        edge = look_up(nodes.constant(False), _ANY_SET, outside=True)
        marker = edge if source.binary else paint(edge)
        return ~reconstruction(marker, ~source, connectivity=connectivity)

    return apply(program, image, device=device)
