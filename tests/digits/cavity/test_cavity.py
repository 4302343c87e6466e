import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from skimage.measure import label, regionprops

from cytopost import morphology
from cytopost.digits.cavity import file as cavity_file
from cytopost.digits.cavity.bank import ModelBank
from cytopost.digits.cavity.classifier import SHIPPED_MODELS, CavityClassifier
from cytopost.digits.cavity.features import CAVITIES, features_of, measure
from cytopost.digits.normalise import normalise
from cytopost.errors import InputError
from cytopost.shapes.matcher import match
from cytopost.shapes.notation import parse_models


def printed(text, slant=0.0):
    image = Image.new("L", (100, 60))
    ImageDraw.Draw(image).text((50, 30), text, 255, ImageFont.load_default(48), anchor="mm")
    return cv2.warpAffine(
        np.asarray(image), np.array([[1.0, -slant, 30 * slant], [0, 1, 0]]), (100, 60)
    )


def scribbles(count):
    rng = np.random.default_rng(0)
    return [
        cv2.polylines(np.zeros((40, 40), np.uint8), [rng.integers(2, 38, (6, 2))], False, 255, 2)
        for _ in range(count)
    ]


DIGITS = [printed(str(digit)) for digit in range(10)]


@pytest.fixture(scope="module")
def classifier():
    return CavityClassifier()


def test_cavity_features_are_the_regions_of_each_glyphs_own_state_image():
    glyphs = DIGITS + scribbles(130)
    table = measure(glyphs)
    for index, glyph in enumerate(glyphs):
        square = normalise(glyph)
        states = morphology.cavities(square > 0.4 * square.max())
        features = features_of(table, index)
        for kind in CAVITIES:
            regions = regionprops(label(states == morphology.CavityState[kind.upper()]))
            areas = sorted((region.area for region in regions if region.area > 1), reverse=True)
            sizes = [f.attributes["size"] for f in features if f.kind == kind]
            assert sizes == [min(20, round(area**0.5)) for area in areas[:5]]


@pytest.mark.parametrize(
    ("text", "model"),
    [
        ("6", "a: hole y 11..\n b: east y ..9\n no hole"),
        ("9", "a: hole y ..9\n b: west y 11..\n no hole"),
        ("U", "a: north height 15..\n b: end x ..4 southward ..2\n c: end x 16.. southward ..2"),
        ("T", "a: bar y ..3 width 10..\n b: stem x 8..12\n c: end y 17.. southward 18.."),
    ],
)
def test_features_lie_where_they_are_drawn(text, model):
    (model,) = parse_models("model m\n" + model)
    assert match(model, features_of(measure([printed(text)]), 0))
    assert not match(model, features_of(measure([printed("8")]), 0))


def test_features_depend_on_neither_batch_nor_device():
    glyphs = DIGITS + scribbles(10)
    table = measure(glyphs)
    assert np.array_equal(table, np.concatenate([measure([glyph]) for glyph in glyphs], axis=-1))
    assert np.array_equal(table, measure(glyphs, "golden"))


def test_the_bank_equals_the_matcher():
    awkward = parse_models("""
        model twice\n a: hole\n b: hole
        model related\n a: hole\n b: end\n a.y - b.y 3..
        model only\n a: hole\n no hole
        model optional\n a?: hole y ..10\n no hole y 10.5..
        model anything\n a: any size 12..
        model fractions\n a: end x 2.5..9.5 y -4..40
        model beyond\n a: end x 21..
        model before\n no end x ..-1
        model empty
    """)
    models = [*cavity_file.load(SHIPPED_MODELS)[0][::20], *awkward]
    table = measure([*DIGITS, *scribbles(60), np.zeros((5, 5), np.uint8)])
    glyphs = [features_of(table, index) for index in range(table.shape[-1])]
    expected = [[match(model, features) is not None for features in glyphs] for model in models]
    assert ModelBank(models).matched(table).tolist() == expected


@pytest.mark.parametrize("slant", [0, 0.6])
def test_reads_digits(classifier, slant):
    probabilities = classifier.classify([printed(str(digit), slant) for digit in range(10)])
    assert probabilities.argmax(axis=1).tolist() == list(range(10))
    assert np.allclose(probabilities.sum(axis=1), 1, atol=1e-5)


def test_a_recognition_shows_its_models_and_bindings(classifier):
    recognition = classifier.recognise(DIGITS[8])
    assert recognition.digit == 8
    assert recognition.chance == pytest.approx(classifier.classify([DIGITS[8]])[0, 8])
    assert any(f.kind == "hole" for _, bound in recognition.matches for f in bound.values())
    for model, bindings in recognition.matches:
        assert model.name.startswith("8-")
        assert all(slot.pattern.fits(bindings[slot.name]) for slot in model.slots)


NOT_DIGITS = {
    "empty": np.zeros((0, 0), np.uint8),
    "blank": np.zeros((30, 20), np.uint8),
    "pixel": np.full((1, 1), 255, np.uint8),
    "dot": cv2.circle(np.zeros((30, 30), np.uint8), (15, 15), 2, 255, -1),
    "blot": cv2.circle(np.zeros((40, 40), np.uint8), (20, 20), 16, 255, -1),
    "block": np.full((40, 28), 255, np.uint8),
    "dash": np.full((4, 30), 255, np.uint8),
    **{text: printed(text) for text in ["E", "K", "M", "W", "X", "25"]},
}


@pytest.mark.parametrize("name", NOT_DIGITS)
def test_refuses_what_is_no_digit(classifier, name):
    assert classifier.classify([NOT_DIGITS[name]])[0, :10].max() < classifier.min_chance
    assert classifier.recognise(NOT_DIGITS[name]) is None


def test_no_glyphs(classifier):
    assert classifier.classify([]).shape == (0, 11)


WRITTEN = """# cytopost cavity models, format 1
# min_chance 0.9
model 8 weight 6
  upper: hole
  lower: hole
  lower.y - upper.y 5..
# end
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_file_written_by_a_person(tmp_path, encoding):
    (tmp_path / "m.txt").write_text(WRITTEN, encoding, newline="\r\n")
    own = CavityClassifier(tmp_path / "m.txt")
    assert own.recognise(DIGITS[8]).chance == pytest.approx(np.exp(6) / (np.exp(6) + 10))
    assert own.recognise(DIGITS[0]) is None


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("cavity", "other", "not a model from"),
        ("format 1", "format 2", "upgrade"),
        ("0.9", "high", "line 2"),
        ("# end", "", "cut short"),
        ("model 8", "model eight", "not named for a digit"),
        ("upper: hole", "upper: hoop", "kind hoop"),
        ("upper: hole", "upper: hole pen 1..", "has no pen"),
        ("lower.y", "lower.pen", "has no pen"),
        ("weight 6", "weight 1e300", "weight"),
        ("5..", "5", "line 6"),
        ("# end", " " * 4_000_000, "larger than"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_file_is_an_input_error(tmp_path, old, new, cause):
    (tmp_path / "m.txt").write_text(WRITTEN.replace(old, new))
    with pytest.raises(InputError, match=rf"m\.txt: .*{cause}"):
        CavityClassifier(tmp_path / "m.txt").classify(DIGITS)


def test_a_missing_file_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        CavityClassifier(tmp_path / "m.txt").classify(DIGITS)
