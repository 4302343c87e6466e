import numpy as np
import pytest

from cytopost.digits.jury import Jury


class Member:
    def __init__(self, min_chance, *chances):
        self.min_chance = min_chance
        self.chances = np.pad(np.float32(chances), (0, 11 - len(chances)))

    def classify(self, glyphs):
        return np.tile(self.chances, (len(glyphs), 1))


def test_chances_are_a_weighted_product():
    jury = Jury([(Member(0.5, 0.8, 0.2), 0.5), (Member(0.7, 0.25, 0.75), 1)])
    assert jury.classify([None])[0, :2] == pytest.approx([0.4, 0.6], abs=1e-3)
    assert jury.min_chance == 0.7
    assert jury.classify([]).shape == (0, 11)


def test_members_that_flatly_disagree_leave_a_doubt():
    jury = Jury([(Member(0.5, 1, 0), 1), (Member(0.5, 0, 1), 1)])
    assert jury.classify([None])[0, :2] == pytest.approx([0.5, 0.5], abs=1e-3)
