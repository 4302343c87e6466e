import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from cytopost.digits.cascade import CascadeClassifier
from cytopost.digits.structural.classifier import SHIPPED_MODEL, StructuralClassifier, matches
from cytopost.digits.structural.graph import feature_count, graphs_of
from cytopost.errors import InputError

both = pytest.mark.parametrize("kind", [StructuralClassifier, CascadeClassifier])


def printed(text, size=48):
    image = Image.new("L", (size * 2, size * 2))
    ImageDraw.Draw(image).text((size, size), text, 255, ImageFont.load_default(size), anchor="mm")
    return np.asarray(image)


def penned(*lines):
    image = np.zeros((100, 100), np.uint8)
    return cv2.polylines(image, [np.array(line, np.int32) for line in lines], False, 255, 6)


def arc(x, y, radius, start, stop):
    angles = np.radians(np.linspace(start, stop, 30))
    return np.stack([x + radius * np.cos(angles), y + radius * np.sin(angles)], axis=1)


@pytest.mark.parametrize(
    ("lines", "structure", "outline"),
    [
        ([[(50, 10), (50, 90)]], "ab", "-"),
        ([arc(50, 50, 40, 0, 360)], "aa", "O"),
        ([arc(50, 50, 40, 50, 310)], "ab", "-"),
        ([[*arc(50, 30, 20, 330, 90), *arc(50, 70, 20, -90, 150)]], "ab bc", "--"),
        ([[(50, 10), (50, 90)], [(15, 35), (85, 35)]], "abc dbe", "--"),
        ([arc(50, 30, 20, 0, 360), [(50, 50), (50, 92)]], "aa ab", "O-"),
    ],
    ids=["stem", "ring", "bend", "turning point", "crossing", "loop and tail"],
)
def test_drawn_shapes_have_their_structure(lines, structure, outline):
    (graph,) = graphs_of([penned(*lines)])
    whole = next(graph.versions())
    assert (whole.structure, graph.outline().structure) == (structure, outline)
    assert len(graph.features(whole)) == feature_count(structure)


def test_an_unknown_structure_falls_to_simpler_ones():
    (graph,) = graphs_of([penned(arc(50, 50, 30, 0, 360), [(50, 80), (50, 97)])])

    def matched(*known):
        return [version.structure for version in matches(graph, known)]

    assert matched("aa ab", "aa") == ["aa ab"]
    assert matched("aa") == ["aa"]
    assert matched("O-") == ["O-"]
    assert matched("ab", "OO") == []


@both
@pytest.mark.parametrize("slant", [0, 0.6])
@pytest.mark.parametrize("digit", range(10))
def test_it_reads_digits(kind, slant, digit, request):
    if (kind, slant, digit) == (StructuralClassifier, 0.6, 1):
        fault = "known fault: by structure alone, a slanted 1 with a flag is a 7"
        request.applymarker(pytest.mark.xfail(reason=fault, strict=True))
    shear = np.array([[1, -slant, 48 * slant], [0, 1, 0]], float)
    probabilities = kind().classify([cv2.warpAffine(printed(str(digit)), shear, (96, 96))])
    assert probabilities.argmax() == digit
    assert probabilities.dtype == np.float32


@both
def test_it_rejects_what_is_no_digit(kind):
    blanks = [np.zeros(shape, np.uint8) for shape in [(0, 0), (20, 20)]]
    blots = [np.full(s, 255, np.uint8) for s in [(1, 1), (3, 3), (6, 6), (30, 30), (40, 25)]]
    discs = [cv2.circle(np.zeros((50, 50), np.uint8), (25, 25), r, 255, -1) for r in (2, 4, 20)]
    classifier = kind()
    probabilities = classifier.classify([*blanks, *blots, *discs, *map(printed, "AEHKMWXkmx-")])
    assert np.flatnonzero(probabilities[:, :10].max(axis=1) >= classifier.min_chance).tolist() == []


@both
def test_any_image_gets_probabilities_that_do_not_depend_on_its_batch(kind):
    rng = np.random.default_rng(0)
    glyphs = [
        (rng.integers(256, size=size) * (rng.random(size) < rng.random())).astype(np.uint8)[:, ::-1]
        for size in rng.integers(1, 60, (150, 2))
    ]
    classifier = kind()
    probabilities = classifier.classify(glyphs)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)
    np.testing.assert_allclose(classifier.classify(glyphs[::-3]), probabilities[::-3], atol=1e-3)
    assert classifier.classify([]).shape == (0, 11)


def test_golden_gives_the_same():
    glyphs = [printed(text) for text in "48K"]
    golden = StructuralClassifier(device="golden").classify(glyphs)
    np.testing.assert_array_equal(golden, StructuralClassifier().classify(glyphs))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "tdnn"}, "not a model from"),
        ({"format": 2}, "upgrade"),
        ({"weights": np.zeros(5)}, "broken"),
        ({"units": [1]}, "broken"),
        ({"structures": 3}, "broken"),
        ({"temperature": np.nan}, "broken"),
    ],
)
def test_a_wrong_model_is_refused(tmp_path, change, message):
    with np.load(SHIPPED_MODEL) as shipped:
        np.savez(tmp_path / "model.npz", **{**shipped, **change})
    with pytest.raises(InputError, match=message):
        StructuralClassifier(tmp_path / "model.npz").classify([printed("1")])


@both
@pytest.mark.parametrize("content", [None, b"", b"\xff text", b"[]", b"PK\x03\x04"])
def test_an_unreadable_file_is_refused_on_first_use(kind, tmp_path, content):
    if content is not None:
        (tmp_path / "model").write_bytes(content)
    classifier = kind(tmp_path / "model")
    with pytest.raises(InputError, match="model: "):
        classifier.classify([printed("1")])
