import json

import numpy as np
import pytest

from cytopost.digits.cascade import CascadeClassifier, Handover
from cytopost.errors import InputError

RULES = Handover(sure=0.9, far=0.95, first_weight=1, second_weight=1, min_chance=0.8)


class Table:
    """Answers by a glyph's one pixel, and notes what it was asked."""

    def __init__(self, *answers):
        self.answers = np.array([[a.get(n, 0) for n in range(11)] for a in answers], np.float32)
        self.asked = []

    def classify(self, glyphs):
        numbers = [glyph.item() for glyph in glyphs]
        self.asked += numbers
        return self.answers[numbers]


def test_only_doubtful_glyphs_reach_the_second_classifier(tmp_path):
    (tmp_path / "rules.json").write_bytes(RULES.to_bytes())
    first = Table({3: 0.95, 8: 0.05}, {4: 0.6, 9: 0.4}, {10: 0.99, 1: 0.01})
    second = Table({8: 1}, {4: 0.1, 9: 0.9}, {1: 1})
    cascade = CascadeClassifier(tmp_path / "rules.json", first=first, second=second)
    probabilities = cascade.classify([np.full((1, 1), number, np.uint8) for number in range(3)])
    assert second.asked == [1]
    np.testing.assert_array_equal(probabilities[[0, 2]], first.answers[[0, 2]])
    assert probabilities[1, [4, 9]] == pytest.approx([0.06 / 0.42, 0.36 / 0.42], abs=1e-4)
    assert cascade.min_chance == 0.8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "structural"}, "not a model from"),
        ({"format": 2}, "upgrade"),
        ({"sure": "high"}, "sure must be a number"),
        ({"far": 1.5}, "far must be a number"),
        ({"first_weight": float("nan")}, "first_weight must be a number"),
    ],
)
def test_wrong_rules_are_refused(tmp_path, change, message):
    (tmp_path / "rules.json").write_text(json.dumps(json.loads(RULES.to_bytes()) | change))
    with pytest.raises(InputError, match=message):
        CascadeClassifier(tmp_path / "rules.json").classify([])
