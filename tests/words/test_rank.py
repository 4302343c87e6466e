import io
import itertools
import math

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from cytopost import words
from cytopost.errors import InputError, UsageError
from cytopost.words import rank
from cytopost.words.mohamed_gader import dp, hmm
from cytopost.words.mohamed_gader.combined import CombinedReader

CITIES = ["Boston", "Houston", "Austin", "Winston-Salem", "St. Louis", "Cañon City", "Dayton"]
each_method = pytest.mark.parametrize("method", ["hmm", "dp", "combined"])


def written(text, height=40):
    font = ImageFont.load_default(height)
    image = Image.new("L", (round(font.getlength(text)) + height, 2 * height), 235)
    ImageDraw.Draw(image).text((height / 2, height / 3), text, 40, font)
    return image


@each_method
@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("Houston", "Houston"),
        ("DAYTON", "Dayton"),
        ("Winston Salem", "Winston-Salem"),
        ("ST LOUIS", "St. Louis"),
        ("Canon City", "Cañon City"),
    ],
)
def test_the_written_word_comes_first(method, text, entry):
    matches = rank(written(text), CITIES, method)
    assert matches[0].word == entry
    assert sorted(match.word for match in matches) == sorted(CITIES)
    assert all(a.score > b.score for a, b in itertools.pairwise(matches[:3]))


@each_method
def test_case_does_not_count_and_equal_entries_keep_their_order(method):
    same = ["GROSSENHAIN", "Großenhain", "großenhain", "Großenhain"]
    matches = rank(written("Grossenhain"), ["Boston", *same], method)
    assert [match.word for match in matches[:4]] == same
    assert len({match.score for match in matches[:4]}) == 1


@each_method
def test_a_character_with_no_model_matches_any_letter(method):
    matches = rank(written("Houston"), ["", "Dayton", "Hou\N{SNOWMAN}ton", "東京", "..."], method)
    assert matches[0].word == "Hou\N{SNOWMAN}ton"
    assert matches[-2:] == [words.Match("", -math.inf), words.Match("...", -math.inf)]


def test_every_kind_of_image_and_of_lexicon_gives_one_answer(tmp_path):
    image, buffer = written("Austin"), io.BytesIO()
    image.save(buffer, "PNG")
    (tmp_path / "word.png").write_bytes(buffer.getvalue())
    expected = rank(image, CITIES)
    for source in tmp_path / "word.png", buffer.getvalue(), np.asarray(image.convert("RGB")):
        assert rank(source, iter(CITIES)) == expected
    assert rank(image, np.array(CITIES)) == expected


@each_method
@pytest.mark.parametrize("height", [16, 600])
def test_small_and_large_writing(method, height):
    assert rank(written("Boston", height), CITIES, method)[0].word == "Boston"


@each_method
def test_blank_paper_matches_nothing(method):
    grain = np.random.default_rng(0).normal(180, 20, (60, 200)).clip(0, 255).astype(np.uint8)
    ruled = np.full((60, 400), 255, np.uint8)
    ruled[40:42] = 0
    for blank in np.full((60, 200), 255, np.uint8), np.zeros((1, 1), np.uint8), grain, ruled:
        assert rank(blank, CITIES, method) == [words.Match(city, -math.inf) for city in CITIES]


@pytest.mark.filterwarnings("error")
def test_any_picture_gets_scores():
    rng, reader = np.random.default_rng(0), CombinedReader()
    for _ in range(60):
        shape = rng.choice([0, 1, 2, 7, 40]), rng.choice([1, 3, 30, 200])
        ink = np.uint8(255) * (rng.random(shape) < rng.choice([0.01, 0.2, 0.6, 0.98]))
        for scores in *reader.both(ink, CITIES), reader.scores(ink, CITIES):
            assert scores.shape == (len(CITIES),)
            assert (scores <= 1).all()


@pytest.mark.parametrize(
    ("lexicon", "method", "error", "cause"),
    [
        ([], "dp", UsageError, "is empty"),
        ("Boston", "dp", UsageError, "one string"),
        (None, "dp", UsageError, "not NoneType"),
        (["Boston", 7], "dp", UsageError, "entry 1 is int"),
        (itertools.repeat("a"), "dp", InputError, "limit of 50,000"),
        (["a" * 101], "dp", InputError, "limit of 100"),
        (CITIES, "ocr", UsageError, "unknown method 'ocr'; choose from .*hmm"),
        (CITIES, ["dp"], UsageError, "unknown method"),
    ],
)
def test_bad_arguments_are_named(lexicon, method, error, cause):
    with pytest.raises(error, match=cause):
        rank(written("Boston"), lexicon, method)


@pytest.mark.parametrize(
    ("reader", "shipped", "change", "cause"),
    [
        (hmm.HmmReader, dp.SHIPPED_WEIGHTS, {}, "not a model from `cytopost train hmm`"),
        (hmm.HmmReader, hmm.SHIPPED_WEIGHTS, {"format": 2}, "model format 2"),
        (hmm.HmmReader, hmm.SHIPPED_WEIGHTS, {"means": np.zeros(3)}, "broken"),
        (hmm.HmmReader, hmm.SHIPPED_WEIGHTS, {"moves": np.zeros((4, 9))}, "broken"),
        (dp.DpReader, dp.SHIPPED_WEIGHTS, {"weights1": np.zeros((3, 3, 2, 2))}, "broken"),
        (dp.DpReader, dp.SHIPPED_WEIGHTS, {"thresholds": [0.9, 0.1]}, "broken"),
    ],
)
def test_a_wrong_model_file_is_named(tmp_path, reader, shipped, change, cause):
    with np.load(shipped) as arrays:
        np.savez(tmp_path / "model.npz", **{**arrays, **change})
    with pytest.raises(InputError, match=cause):
        reader(tmp_path / "model.npz").scores(~np.asarray(written("Boston")), CITIES)
