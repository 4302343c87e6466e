import numpy as np
import pytest
import skimage.morphology as reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from cytopost import morphology as m
from pictures import GENERATORS, SHAPES, assert_same, binary, drawn, grey, greys, masks

pytestmark = pytest.mark.parametrize("device", ["cpu", "golden", "sim"])
CONNECTIVITY = st.sampled_from([1, 2])


def neighbours(connectivity):
    return ndimage.generate_binary_structure(2, connectivity)


@given(mask=masks, iterations=st.sampled_from([None, None, 1, 3]))
def test_thin_equals_scikit_image(device, mask, iterations):
    assert_same(m.thin(mask, iterations, device=device), reference.thin(mask, iterations))


def test_thin_where_changes_travel_far(device):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).random((90, 1100)), 9)
    assert_same(m.thin(noise > 0.5, device=device), reference.thin(noise > 0.5))


@given(GENERATORS, SHAPES, st.sampled_from([grey, binary]), CONNECTIVITY)
def test_reconstruction_equals_scikit_image(device, rng, shape, kind, connectivity):
    mask = kind(rng, shape)
    marker = kind(rng, shape) * (rng.random(shape) < 0.05)
    seed = np.minimum(marker, mask).astype(np.uint8)
    expected = reference.reconstruction(
        seed, mask.astype(np.uint8), footprint=neighbours(connectivity)
    )
    got = m.reconstruction(marker, mask, connectivity=connectivity, device=device)
    assert_same(got, expected.astype(mask.dtype))


@given(mask=masks, connectivity=CONNECTIVITY)
def test_fill_holes_equals_scipy(device, mask, connectivity):
    expected = ndimage.binary_fill_holes(mask, neighbours(connectivity))
    assert_same(m.fill_holes(mask, connectivity=connectivity, device=device), expected)


@given(image=greys)
def test_grey_fill_holes_fills_every_level(device, image):
    levels = [ndimage.binary_fill_holes(image > level) for level in range(255)]
    assert_same(m.fill_holes(image, device=device), np.sum(levels, axis=0, dtype=np.uint8))


@given(mask=masks, rng=GENERATORS)
def test_hit_or_miss_equals_scipy_inside_the_frame(device, mask, rng):
    pattern = rng.choice(3, (3, 5), p=[0.7, 0.15, 0.15])
    pattern[1, 2], pattern[0, 0] = 1, 2
    hit, miss = pattern == 1, pattern == 2
    got = m.hit_or_miss(mask, hit, miss, device=device)
    assert_same(got[1:-1, 2:-2], ndimage.binary_hit_or_miss(mask, hit, miss)[1:-1, 2:-2])


@given(mask=masks, rng=GENERATORS, outside=st.booleans())
def test_any_neighbourhood_rule(device, mask, rng, outside):
    answers, weights = rng.random(512) < 0.5, rng.permutation(1 << np.arange(9)).reshape(3, 3)
    index = ndimage.correlate(mask.astype(int), weights, mode="constant", cval=outside)
    got = m.neighbourhood(mask, lambda w: answers[weights[w].sum()], outside=outside, device=device)
    assert_same(got, answers[index])


@given(within=masks, rng=GENERATORS, turns=st.integers(0, 3))
def test_span(device, within, rng, turns):
    seeds = rng.random(within.shape) < 0.05
    expected, open_ground = np.rot90(seeds & within, turns).copy(), np.rot90(within, turns)
    for y in range(1, len(expected)):
        expected[y] |= expected[y - 1] & open_ground[y]
    direction = ["south", "west", "north", "east"][turns]
    assert_same(m.span(seeds, direction, within, device=device), np.rot90(expected, -turns))
    rays = np.logical_or.accumulate(np.rot90(seeds, turns))
    assert_same(m.span(seeds, direction, device=device), np.rot90(rays, -turns))


TREE = drawn("""
    e.....e....e..e
    .#...#......jj.
    ..#.#.......jj.
    ...j.......e..e
    ...#...#.......
    ...#..#.#...#..
    ...e...#.......
""")


def test_end_points_junctions_and_pruning(device):
    skeleton = TREE != "."
    assert_same(m.end_points(skeleton, device=device), TREE == "e")
    assert_same(m.junctions(skeleton, device=device), TREE == "j")
    assert_same(m.prune(skeleton, device=device), skeleton & (TREE != "e"))
    assert_same(m.prune(skeleton, None, device=device)[:, 6:9], (skeleton & (TREE != "e"))[:, 6:9])
    assert m.prune(skeleton, None, device=device)[:, :6].sum() == 1


def test_five_states_of_a_thick_tee(device):
    ink = np.zeros((30, 31), bool)
    ink[3:8, 3:28] = ink[3:27, 13:18] = True
    states = m.five_states(ink, device=device)
    assert_same(states > m.StrokeState.BACKGROUND, ink)
    assert_same(states > m.StrokeState.FLESH, reference.thin(ink))
    assert (states == m.StrokeState.END_POINT).sum() == 3
    assert np.argwhere(states == m.StrokeState.JUNCTION).tolist() in ([[5, 15]], [[6, 15]])


@pytest.mark.parametrize(
    "picture",
    [
        "#NN# #NN# ####",
        "#### #SS# #SS#",
        "### #EE #EE ###",
        "### WW# WW# ###",
        ".#. #H# .#.",
        "##### #HHH# #H#H# #HHH# #####",
        "######. #CCCC#. #C####. #EEEE.. #####..",
    ],
)
def test_cavities_are_named_for_their_open_side(device, picture):
    cells = drawn(picture)
    state = m.CavityState
    names = {".": 0, "#": state.STROKE} | {s.name[0]: s for s in state if s > state.STROKE}
    expected = np.vectorize(names.get)(cells).astype(np.uint8)
    assert_same(m.cavities(cells == "#", device=device), expected)


def test_only_components_under_eleven_pixels_vanish(device):
    ink = np.zeros((40, 60), bool)
    ink[1, 1] = ink[4, 1:11] = ink[8:18, 1:11] = True
    ink[range(22, 30), range(1, 9)] = True
    small = ink.copy()
    ink[1, 20:31] = ink[8:19, 20:31] = ink[1:39, 50] = True
    ink[25:28, 20:23] = True
    ink[26, 21] = False  # a loop never thins away
    assert_same(m.vanishing(ink, 5, device=device), small)
