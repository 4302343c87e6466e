"""Running a Python function over image expressions on a device."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from cytopost.devices import open_device
from cytopost.errors import UsageError
from cytopost.expression import nodes
from cytopost.expression.graph import Graph, Pixels
from cytopost.expression.nodes import Count, Image

Picture = TypeVar("Picture", Image, Pixels)
"""An array or an expression; an operator returns whichever it was given."""


def run(program: Callable[..., Any], *images: Image | Pixels, device: str = "cpu") -> Any:
    """Call `program` on an expression for each array, and compute what it returns.

    It may return an image, an ``image.count()``, or a tuple, list or dict of those; the result
    has the same form, with arrays and integers. Given expressions, this only calls `program`.

    >>> run(lambda image: (image > 4).count(), np.arange(9, dtype=np.uint8).reshape(3, 3))
    4
    """
    if images and all(isinstance(image, Image) for image in images):
        return program(*images)
    arrays = _checked(images)
    graph, returned = trace(program, [array.dtype == bool for array in arrays])
    opened = open_device(device)
    if arrays[0].size:
        results = opened.run(graph, arrays)
    else:
        results = [_empty(output, arrays[0].shape) for output in graph.outputs]
    if isinstance(returned, Mapping):
        return dict(zip(returned, results, strict=True))
    if isinstance(returned, tuple | list):
        return results if isinstance(returned, list) else tuple(results)
    return results[0]


def apply(program: Callable[..., Image], *images: Picture, device: str) -> Picture:
    """`run` for a program that returns one image."""
    result: Picture = run(program, *images, device=device)
    return result


def trace(program: Callable[..., Any], binary: Sequence[bool]) -> tuple[Graph, object]:
    """A program's graph for inputs of these kinds, and what the program returned."""
    inputs = tuple(nodes.Variable((), kind) for kind in binary)
    returned = program(*inputs)
    return Graph(inputs, outputs_of(returned)), returned


def outputs_of(returned: Any) -> tuple[Image | Count, ...]:
    """What a program returned, in order."""
    if isinstance(returned, Mapping):
        outputs = tuple(returned.values())
    else:
        outputs = tuple(returned) if isinstance(returned, tuple | list) else (returned,)
    for output in outputs:
        if not isinstance(output, Image | Count):
            raise UsageError(f"a program must return images or counts, not {type(output).__name__}")
    return outputs


def until_stable(step: Callable[[Image], Image], start: Picture, *, device: str = "cpu") -> Picture:
    """Apply `step` again and again until nothing changes; a cycle is an error."""
    return apply(lambda image: nodes.stable(step, image), start, device=device)


def paint(mask: Picture, level: int = nodes.WHITE, *, device: str = "cpu") -> Picture:
    """A grey image with `level` where the mask is set, and 0 elsewhere."""
    level = nodes.checked_level(level)
    return apply(lambda m: nodes.Paint((nodes.binary(m),), False, level), mask, device=device)


def _checked(images: Sequence[Image | Pixels]) -> list[Pixels]:
    if not images:
        raise UsageError("a program needs at least one image")
    if any(isinstance(image, Image) for image in images):
        raise UsageError("arrays and expressions do not mix; pass every array to run()")
    arrays = [np.asarray(image) for image in images]
    for array in arrays:
        if array.ndim != 2 or array.dtype not in (np.uint8, np.bool_):
            raise UsageError(
                f"an image must be a 2-D uint8 or bool array, not {array.ndim}-D {array.dtype}"
            )
        if array.shape != arrays[0].shape:
            raise UsageError(f"images differ in shape: {arrays[0].shape} and {array.shape}")
    # Pillow's 1-bit images give bool arrays whose true bytes are 255, not 1.
    return [array.view(np.uint8) != 0 if array.dtype == bool else array for array in arrays]


def _empty(output: Image | Count, shape: tuple[int, ...]) -> Pixels | int:
    return 0 if isinstance(output, Count) else np.zeros(shape, bool if output.binary else np.uint8)
