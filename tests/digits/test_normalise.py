import cv2
import numpy as np
import pytest

from cytopost.digits.normalise import normalise


def ring():
    return cv2.ellipse(np.zeros((70, 50), np.uint8), (25, 35), (18, 30), 0, 0, 360, 255, 5)


def test_margins_and_brightness_change_nothing():
    moved = np.pad(ring() // 5, ((3, 40), (90, 0)))
    np.testing.assert_array_equal(normalise(moved), normalise(ring()))


def test_the_long_side_fills_the_square_but_for_a_border():
    assert np.flatnonzero(normalise(ring()).any(axis=1)).tolist() == list(range(1, 27))


@pytest.mark.parametrize("lean", [-30, 0, 25, 58])
def test_a_leaning_stem_stands_upright_in_the_middle(lean):
    stem = cv2.line(np.zeros((70, 140), np.uint8), (50, 65), (50 + lean, 5), 255, 4)
    columns = np.flatnonzero(normalise(stem).any(axis=0))
    assert 10 <= columns.min() < columns.max() <= 17
