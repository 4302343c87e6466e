"""Erosion, dilation and the filters made of them. The default footprint is the five-point cross."""

from numpy.typing import ArrayLike

from cytopost.expression.footprint import Footprint, diamond
from cytopost.expression.nodes import Extremum
from cytopost.morphology.programs import Picture, apply


def _footprint(pattern: ArrayLike | None) -> Footprint:
    return Footprint.of(diamond(1) if pattern is None else pattern)


def erosion(image: Picture, footprint: ArrayLike | None = None, *, device: str = "cpu") -> Picture:
    """The smallest pixel under the footprint."""
    offsets = _footprint(footprint)
    return apply(lambda x: Extremum((x,), x.binary, offsets, False), image, device=device)


def dilation(image: Picture, footprint: ArrayLike | None = None, *, device: str = "cpu") -> Picture:
    """Minkowski addition: a dot becomes the footprint, unmirrored.

    >>> import numpy as np
    >>> dilation(np.array([[0, 0, 7, 0, 0]], np.uint8), [[0, 1, 1]])
    array([[0, 0, 7, 7, 0]], dtype=uint8)
    """
    offsets = _footprint(footprint).mirrored()
    return apply(lambda x: Extremum((x,), x.binary, offsets, True), image, device=device)


def opening(image: Picture, footprint: ArrayLike | None = None, *, device: str = "cpu") -> Picture:
    """Erosion, then dilation: removes bright details that the footprint does not fit in."""
    return apply(lambda x: dilation(erosion(x, footprint), footprint), image, device=device)


def closing(image: Picture, footprint: ArrayLike | None = None, *, device: str = "cpu") -> Picture:
    """Dilation, then erosion: fills dark details that the footprint does not fit in."""
    return apply(lambda x: erosion(dilation(x, footprint), footprint), image, device=device)


def white_tophat(
    image: Picture, footprint: ArrayLike | None = None, *, device: str = "cpu"
) -> Picture:
    """What the opening removes."""
    return apply(lambda x: x - opening(x, footprint), image, device=device)


def black_tophat(
    image: Picture, footprint: ArrayLike | None = None, *, device: str = "cpu"
) -> Picture:
    """What the closing fills."""
    return apply(lambda x: closing(x, footprint) - x, image, device=device)


def gradient(image: Picture, footprint: ArrayLike | None = None, *, device: str = "cpu") -> Picture:
    """The dilation less the erosion."""
    return apply(lambda x: dilation(x, footprint) - erosion(x, footprint), image, device=device)
