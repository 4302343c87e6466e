import numpy as np
import pytest

from cytopost import morphology as m
from pictures import assert_same, by_definition


@pytest.mark.parametrize("width", [255, 256, 513, 570, 1100, 2049])
@pytest.mark.parametrize("shape", [(41, 41), (120, 7), (2, 700)])
def test_footprints_across_the_kernels_strips(width, shape):
    rng = np.random.default_rng(width)
    cells = m.disk(20) if shape == (41, 41) else rng.random(shape) < 0.3
    cells[: shape[0] // 2 + 1] &= shape != (120, 7)  # one footprint misses its origin
    image = rng.integers(256, size=(70, width), dtype=np.uint8) * (rng.random((70, width)) < 0.003)
    for picture in (image, image > 0):
        assert_same(m.dilation(picture, cells), by_definition(picture, cells, True))
        assert_same(m.erosion(~picture, cells), by_definition(~picture, cells, False))
