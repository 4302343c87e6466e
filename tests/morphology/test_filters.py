import numpy as np
import pytest
import skimage.morphology as reference
from hypothesis import given
from hypothesis import strategies as st

from cytopost import morphology as m
from pictures import GENERATORS, assert_same, binary, by_definition, footprints, grey, images

pytestmark = pytest.mark.parametrize("device", ["cpu", "golden", "sim"])

SYMMETRIC = st.one_of(
    st.integers(0, 7).map(reference.disk),
    st.integers(1, 4).map(reference.diamond),
    st.tuples(*[st.sampled_from([1, 3, 5, 9])] * 2).map(np.ones),
)


@pytest.mark.parametrize("name", ["erosion", "dilation", "opening", "closing"])
@given(image=images, footprint=SYMMETRIC)
def test_equals_scikit_image(device, name, image, footprint):
    expected = getattr(reference, name)(image, footprint, mode="ignore")
    assert_same(getattr(m, name)(image, footprint, device=device), expected)


@given(image=images)
def test_default_footprint_is_scikit_images(device, image):
    assert_same(m.erosion(image, device=device), reference.erosion(image, mode="ignore"))


@given(image=images, footprint=SYMMETRIC)
def test_tophats_and_gradient(device, image, footprint):
    for name in ("white_tophat", "black_tophat"):
        expected = getattr(reference, name)(image, footprint, mode="ignore")
        assert_same(getattr(m, name)(image, footprint, device=device), expected)
    high, low = (by_definition(image, footprint, dilate).astype(int) for dilate in (True, False))
    assert_same(m.gradient(image, footprint, device=device), (high - low).astype(image.dtype))


@given(image=images, footprint=footprints)
def test_any_footprint_follows_the_definition(device, image, footprint):
    assert_same(m.dilation(image, footprint, device=device), by_definition(image, footprint, True))
    assert_same(m.erosion(image, footprint, device=device), by_definition(image, footprint, False))


@given(image=images, footprint=footprints)
def test_opening_and_closing_are_idempotent_and_ordered(device, image, footprint):
    opened = m.opening(image, footprint, device=device)
    closed = m.closing(image, footprint, device=device)
    assert (opened <= image).all() and (image <= closed).all()
    assert_same(m.opening(opened, footprint, device=device), opened)
    assert_same(m.closing(closed, footprint, device=device), closed)


@given(image=images, footprint=footprints)
def test_erosion_is_the_dual_of_dilation(device, image, footprint):
    odd = np.pad(footprint, [(0, 1 - side % 2) for side in footprint.shape])
    dual = ~m.dilation(~image, np.flip(odd), device=device)
    assert_same(m.erosion(image, footprint, device=device), dual)


@given(rng=GENERATORS, footprint=footprints)
def test_dilation_distributes_over_maximum_and_commutes_with_threshold(device, rng, footprint):
    a, b = grey(rng, (9, 11)), grey(rng, (9, 11))
    both, of_a, of_b = (m.dilation(x, footprint, device=device) for x in (np.maximum(a, b), a, b))
    assert_same(both, np.maximum(of_a, of_b))
    assert_same(m.dilation(a > 99, footprint, device=device), of_a > 99)


def test_a_dot_becomes_the_footprint_unmirrored(device):
    footprint = np.array([[1, 1, 0, 0], [0, 0, 0, 1]], bool)
    dot = np.zeros((2, 4), bool)
    dot[1, 2] = True
    assert_same(m.dilation(dot, footprint, device=device), footprint)


def test_exact_radius_20_tophat(device):
    image = np.random.default_rng(1).integers(256, size=(60, 75), dtype=np.uint8) // 2
    image[::29, ::31] = 255
    expected = reference.black_tophat(image, reference.disk(20), mode="ignore")
    assert_same(m.black_tophat(image, m.disk(20), device=device), expected)


@pytest.mark.parametrize(
    "shape", [(1, 24), (1, 151), (150, 1), (5, 30), (27, 16), (1, 513), (516, 2)]
)
def test_long_binary_lines(device, shape):
    rng, line = np.random.default_rng(2), np.ones(shape, bool)
    dots = rng.random((shape[0] + 40, shape[1] + 70)) < 0.5 / line.size
    dots[3, 5] = dots[-2, -9] = True
    assert_same(m.dilation(dots, line, device=device), by_definition(dots, line, True))
    assert_same(m.erosion(~dots, line, device=device), by_definition(~dots, line, False))


@pytest.mark.parametrize("degrees", range(5, 180, 25))
def test_lines_at_an_angle(device, degrees):
    steps = np.outer(np.arange(-9, 10), [np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
    line = np.zeros((19, 19), bool)
    line[tuple(np.round(steps).astype(int).T + 9)] = True
    image = np.random.default_rng(degrees).integers(256, size=(15, 23), dtype=np.uint8)
    assert_same(m.erosion(image, line, device=device), by_definition(image, line, False))


@given(rng=GENERATORS)
def test_strided_views_are_read_right_and_left_alone(device, rng):
    for image in (grey(rng, (14, 21)), binary(rng, (14, 21))):
        view = image.T[::-2, 1::3]
        view.flags.writeable = False
        assert_same(m.dilation(view, device=device), by_definition(view.copy(), m.diamond(1), True))
