"""Pictures that a program already holds: PIL images and arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cytopost.errors import InputError
from cytopost.intake.grey import grey_of_samples
from cytopost.intake.limits import check_size
from cytopost.intake.pages import Pages
from cytopost.intake.view import shown


def image_pages(image: Image.Image) -> Pages:
    check_size(*image.size)
    return Pages(1, lambda _: shown(image))


def array_pages(array: NDArray[Any]) -> Pages:
    if not (array.ndim == 2 or (array.ndim == 3 and 1 <= array.shape[2] <= 4)):
        raise InputError(f"an array of shape {array.shape} is not a grey, RGB or RGBA picture")
    if array.dtype.kind not in "buif":
        raise InputError(f"an array of {array.dtype} does not hold pixels")
    check_size(array.shape[1], array.shape[0])
    return Pages(1, lambda _: grey_of_samples(np.atleast_3d(array)))
