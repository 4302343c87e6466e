"""Running a Python function over image expressions on a device."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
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
    """Run a program of your own as one job on a device.

    Parameters
    ----------
    program : function
        It is called once, with an `Image` expression for each array. It returns an expression, an
        ``expression.count()``, or a tuple, list or dict of those.
    *images : 2-D arrays of uint8 or bool
        The program's inputs, all of one shape. Given expressions, `run` only calls `program`.
    device : str
        ``"cpu"`` for the host's own kernels, ``"golden"`` for the numpy model of the array,
        ``"sim"`` for the simulated RTL, or the name of a board, which ``cytopost board`` prints.
        Every device gives the same bits.

    Returns
    -------
    array, int, tuple, list or dict
        What the program returned, with a new array for each image and an integer for each count.

    Examples
    --------
    >>> image = np.array([[0, 9, 0, 7]], np.uint8)
    >>> run(lambda x: {"dimmed": x - 8, "bright": (x > 4).count()}, image)
    {'dimmed': array([[0, 1, 0, 0]], dtype=uint8), 'bright': 2}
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
    """Apply a step again and again until nothing changes.

    Parameters
    ----------
    step : function
        It takes an `Image` expression and returns one of the same kind. If its images go round in a
        cycle, `UsageError` is raised.
    start : array of uint8 or bool, or expression
        The image that the first round takes.
    device : str
        Where to compute it; see `run`.

    Returns
    -------
    array or expression
        The first image that the step leaves as it is.

    Examples
    --------
    >>> until_stable(lambda x: (x + 10).minimum(25).maximum(x), np.array([[0, 40]], np.uint8))
    array([[25, 40]], dtype=uint8)
    """
    return apply(lambda image: nodes.stable(step, image), start, device=device)


def paint(mask: Picture, level: int = nodes.WHITE, *, device: str = "cpu") -> Picture:
    """Turn a binary image into a grey one.

    Parameters
    ----------
    mask : array of bool, or expression
        Where to paint.
    level : int
        The grey level to paint with, from 0 to 255.
    device : str
        Where to compute it; see `run`.

    Returns
    -------
    array of uint8, or expression
        `level` where the mask is set, and 0 elsewhere.

    Examples
    --------
    >>> paint(np.array([[True, False]]), 7)
    array([[7, 0]], dtype=uint8)
    """
    level = nodes.checked_level(level)
    return apply(lambda m: nodes.Paint((nodes.binary(m),), False, level), mask, device=device)


def checked_count(name: str, count: object, most: int) -> int:
    """A whole number from 0 to `most`, or an error that names the parameter."""
    if not isinstance(count, Integral) or not 0 <= int(count) <= most:
        raise UsageError(f"{name} must be a whole number from 0 to {most}, not {count!r}")
    return int(count)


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
