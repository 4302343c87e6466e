"""Strategies, drawings and slow definitions that the morphology tests share."""

import numpy as np
from hypothesis import strategies as st
from scipy import ndimage

# Around the cpu kernels' 64-pixel words and the array's lanes.
WIDTHS = st.one_of(st.integers(1, 20), st.sampled_from([63, 64, 65, 127, 128, 129, 200]))
SHAPES = st.tuples(st.integers(1, 24), WIDTHS)
GENERATORS = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def grey(rng, shape):
    levels = rng.choice([2, 5, 256])
    return (rng.integers(levels, size=shape) * (255 // (levels - 1))).astype(np.uint8)


def binary(rng, shape):
    noise = ndimage.gaussian_filter(rng.random(shape), rng.choice([0, 1, 2]))
    return noise >= np.quantile(noise, rng.choice([0, 0.03, 0.3, 0.5, 0.7, 0.97]))


def footprint(rng, side=8):
    cells = rng.random(rng.integers(1, side + 1, 2)) < rng.choice([0.1, 0.5, 0.9, 1])
    cells.flat[rng.integers(cells.size)] = True
    return cells


greys = st.builds(grey, GENERATORS, SHAPES)
masks = st.builds(binary, GENERATORS, SHAPES)
images = st.one_of(greys, masks)
footprints = st.builds(footprint, GENERATORS)


def drawn(text):
    """Rows of characters as an array of them."""
    return np.array([list(row) for row in text.split()])


def by_definition(image, cells, dilate):
    """Minkowski addition or its adjoint, one offset at a time."""
    height, width = image.shape
    bottom, top = (-np.inf, np.inf) if image.dtype.kind == "f" else (0, ~image.dtype.type(0))
    out = np.full_like(image, bottom if dilate else top)
    for dy, dx in (np.argwhere(cells) - np.array(cells.shape) // 2) * (-1 if dilate else 1):
        if abs(dy) < height and abs(dx) < width:
            here = out[max(0, -dy) : height - dy, max(0, -dx) : width - dx]
            there = image[max(0, dy) : height + dy, max(0, dx) : width + dx]
            (np.maximum if dilate else np.minimum)(here, there, out=here)
    return out


def assert_same(got, expected):
    np.testing.assert_array_equal(got, expected, strict=True)
