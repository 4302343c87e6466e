"""The sums against every path counted one by one, and against PyTorch's CTC loss."""

import itertools
from collections import Counter

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from cytopost.recognition.alphabet import ALPHABET, BLANK, encode
from cytopost.recognition.ctc import DigitSearch, endings, silence, spans, whole_chances
from cytopost.recognition.frames import Frames
from pictures import GENERATORS

STRINGS = st.text("17a", min_size=1, max_size=4)


def chances_of(rng, frames, symbols="_17a"):
    chances = np.zeros((frames, len(ALPHABET)))
    chances[:, encode(symbols)] = rng.dirichlet(np.ones(len(symbols)), frames)
    return chances


def by_paths(chances):
    totals = Counter()
    for path in itertools.product(*(np.flatnonzero(row) for row in chances)):
        text = "".join(ALPHABET[symbol] for symbol, _ in itertools.groupby(path) if symbol != BLANK)
        totals[text] += chances[np.arange(len(path)), path].prod()
    return totals


@given(GENERATORS, st.integers(1, 5))
def test_every_string_has_the_chance_of_its_paths(rng, frames):
    chances = chances_of(rng, frames)
    expected = by_paths(chances)
    strings = [*expected, "111", "7a7a7a"]
    np.testing.assert_allclose(whole_chances(chances, strings), [expected[s] for s in strings])


@given(GENERATORS, st.text(ALPHABET[1:], min_size=1, max_size=20))
def test_long_lines_agree_with_pytorch(rng, text):
    chances = chances_of(rng, 60, ALPHABET)
    logs, target = torch.from_numpy(np.log(chances)), torch.tensor(encode(text))
    loss = torch.nn.functional.ctc_loss(logs, target, (60,), (len(text),), reduction="sum")
    assert np.log(whole_chances(chances, [text])[0]) == pytest.approx(-loss.item())


@given(GENERATORS, STRINGS)
def test_spans_and_endings_agree_for_any_start(rng, text):
    chances, enter = chances_of(rng, 9), rng.random(9)
    np.testing.assert_allclose(enter @ spans(chances, text), endings(chances, [text], enter)[0])


@given(GENERATORS)
def test_a_wide_search_finds_the_likeliest_number(rng):
    chances = chances_of(rng, 5, "_179")
    enter, leave = silence(chances[:, BLANK])
    search = DigitSearch(chances, enter)
    for _ in range(3):
        search.grow(leave, 1000)
    best, chance = next(item for item in by_paths(chances).most_common() if len(item[0]) == 3)
    assert (search.strings[0], search.endings[0] @ leave) == (best, pytest.approx(chance))


def test_thinning_keeps_a_doubled_digit():
    frames = Frames(np.eye(len(ALPHABET))[encode("___11____1_ _7___")], np.arange(17.0))
    assert frames.text == frames.thinned().text == "11 7"
    assert len(frames.thinned()) == 10
