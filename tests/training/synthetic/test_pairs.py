import numpy as np
import pytest

from cytopost.training import datasets
from cytopost.training.synthetic.pairs import touching_pairs, underlined_digits


@pytest.fixture
def digits(data):
    return datasets.mnist(data, "test")


def test_a_pair_is_one_component_with_its_first_owner_on_the_left(digits):
    for pair in touching_pairs(digits, 6):
        assert pair.component.area == np.count_nonzero(pair.images.ink)
        assert not (pair.first & pair.second).any()
        assert (
            pair.component.columns[pair.first].mean() < pair.component.columns[pair.second].mean()
        )


def test_an_underline_lies_low(digits):
    for one in underlined_digits(digits, 3):
        assert one.component.rows[one.second].min() > np.median(one.component.rows[one.first])


def test_a_cut_is_correct_only_if_both_owners_keep_nine_tenths(digits):
    (pair,) = touching_pairs(digits, 1)
    assert pair.is_correct(pair.second)
    assert not pair.is_correct(pair.first)
    for share, correct in (0.08, True), (0.12, False):
        assert (
            pair.is_correct(pair.second & (pair.second.cumsum() > share * pair.second.sum()))
            == correct
        )
        assert (
            pair.is_correct(~pair.first | (pair.first.cumsum() < share * pair.first.sum()))
            == correct
        )


def test_the_seed_fixes_the_pairs(digits):
    areas = [
        [pair.component.area for pair in touching_pairs(digits, 2, seed)] for seed in (1, 1, 2)
    ]
    assert areas[0] == areas[1] != areas[2]
