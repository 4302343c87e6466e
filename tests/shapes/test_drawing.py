from itertools import pairwise

import numpy as np
import pytest
from skimage.measure import euler_number
from skimage.morphology import thin

from cytopost.shapes.drawing import vectorise, vectorise_all


def drawn(*rows):
    return np.array([[mark == "#" for mark in row] for row in rows])


def test_a_tee_has_three_ends_and_a_fork():
    drawing = vectorise(drawn("#######", "...#...", "...#...", "...#..."))
    degrees = dict(zip(drawing.nodes, drawing.degrees(), strict=True))
    assert degrees == {(0, 0): 1, (6, 0): 1, (3, 3): 1, (3, 0): 3}
    assert [len(stroke.points) for stroke in drawing.strokes] == [4, 4, 4]


def test_a_ring_is_one_loop_and_a_dot_is_a_node():
    drawing = vectorise(drawn(".#...", "#.#.#", ".#..."))
    (loop,) = drawing.strokes
    assert loop.start == loop.end
    assert sorted(drawing.degrees()) == [0, 2]


@pytest.mark.parametrize("shape", [(0, 0), (1, 1), (4, 9)])
def test_a_blank_has_nothing(shape):
    drawing = vectorise(np.zeros(shape, bool))
    assert (drawing.nodes, drawing.strokes) == ([], [])


def test_tidying_drops_a_spur_and_joins_what_is_left():
    (line,) = vectorise(drawn("#########", "....#....")).tidied(spur=2).strokes
    assert sorted(line.points) == [(x, 0) for x in range(9)]


def test_tidying_makes_one_crossing_of_two_close_forks():
    cross = drawn("#......#", ".#....#.", "..#..#..", "...##...", "..#..#..", ".#....#.")
    assert sorted(vectorise(cross).degrees()) == [1, 1, 1, 1, 3, 3]
    assert sorted(vectorise(cross).tidied(bridge=2).degrees()) == [1, 1, 1, 1, 4]


@pytest.mark.parametrize("thinned", [True, False])
def test_random_images_keep_their_pixels_and_their_topology(thinned):
    images = np.random.default_rng(0).random((40, 13, 17)) < 0.55
    if thinned:
        images = np.array([thin(image) for image in images])
    for image, drawing in zip(images, vectorise_all(images), strict=True):
        points = {point for stroke in drawing.strokes for point in stroke.points}
        assert points | set(drawing.nodes) == {(x, y) for y, x in np.argwhere(image).tolist()}
        assert len(drawing.nodes) - len(drawing.strokes) == euler_number(image, connectivity=2)
        for start, end, line in drawing.strokes:
            assert (line[0], line[-1]) == (drawing.nodes[start], drawing.nodes[end])
            assert all(max(abs(x - u), abs(y - v)) == 1 for (x, y), (u, v) in pairwise(line))
