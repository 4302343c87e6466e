"""What users of scikit-image bring: deeper pixels, `out`, and footprint sequences."""

import numpy as np
import pytest
import skimage.morphology as reference

from cytopost import morphology as m
from cytopost.errors import DeviceError, UsageError
from pictures import assert_same

FILTERS = ["erosion", "dilation", "opening", "closing", "white_tophat", "black_tophat"]
NOISE = np.random.default_rng(0).random((23, 70))
GREY = (NOISE * 256).astype(np.uint8)
DEEP = [(NOISE * 65536).astype(np.uint16), (NOISE * 1e6 - 5e5).astype(np.float32)]
SEQUENCES = [
    reference.disk(5, decomposition="sequence"),
    reference.disk(9, decomposition="sequence"),
    reference.disk(7, decomposition="crosses"),
    reference.footprint_rectangle((5, 9), decomposition="separable"),
    reference.octagon(3, 2, decomposition="sequence"),
]


@pytest.mark.parametrize("image", DEEP)
@pytest.mark.parametrize("footprint", [None, m.disk(4), m.rectangle(19, 7), SEQUENCES[0]])
def test_deep_pixels_equal_scikit_images(image, footprint):
    expected = {name: getattr(reference, name)(image, footprint, mode="ignore") for name in FILTERS}
    expected["gradient"] = expected["dilation"] - expected["erosion"]
    for name, answer in expected.items():
        assert_same(getattr(m, name)(image, footprint), answer)


@pytest.mark.parametrize("image", DEEP)
def test_deep_pixels_as_files_hold_them(image):
    swapped = image.astype(image.dtype.newbyteorder())
    unaligned = np.frombuffer(b"." + image.tobytes(), image.dtype, offset=1).reshape(image.shape)
    for stored in swapped, unaligned, np.asfortranarray(image):
        assert_same(m.gradient(stored), m.gradient(image))
    assert_same(
        m.erosion(swapped, out=np.empty_like(swapped)).astype(image.dtype), m.erosion(image)
    )
    assert_same(m.erosion(image[:0]), image[:0])


def test_infinities_are_ordinary_levels():
    image = np.array([[np.inf, np.inf, np.inf, 1, -np.inf]], np.float32)
    assert m.gradient(image).tolist() == [[0, 0, np.inf, np.inf, np.inf]]


@pytest.mark.parametrize("image", DEEP)
@pytest.mark.parametrize("device", ["golden", "sim"])
def test_the_array_names_its_limit_of_8_bits(image, device):
    with pytest.raises(DeviceError, match=f"at most 8 bits.*{image.dtype}") as caught:
        m.erosion(image, device=device)
    assert isinstance(caught.value, UsageError)


@pytest.mark.parametrize("device", ["cpu", "golden"])
@pytest.mark.parametrize("footprint", SEQUENCES)
def test_sequences_equal_scikit_images(device, footprint):
    for image in GREY, GREY > 3:
        for name in FILTERS[:4]:
            expected = getattr(reference, name)(image, footprint, mode="ignore")
            assert_same(getattr(m, name)(image, footprint, device=device), expected)


def test_nested_lists_may_be_a_sequence_or_a_footprint_two_cells_wide():
    assert_same(m.erosion(GREY, [([[1, 1, 1]], 2)]), m.erosion(GREY, m.rectangle(1, 5)))
    assert_same(m.erosion(GREY, [(1, 1), (1, 1)]), m.erosion(GREY, m.rectangle(2, 2)))


@pytest.mark.parametrize("name", [*FILTERS, "gradient"])
@pytest.mark.parametrize(
    ("image", "device"), [(GREY, "cpu"), (GREY > 40, "cpu"), (DEEP[1], "cpu"), (GREY, "golden")]
)
def test_out_may_be_any_view_or_the_image_itself(name, image, device):
    operator, expected = getattr(m, name), getattr(m, name)(image)
    canvas, own = np.zeros((50, 150), image.dtype), image.copy()
    for view in np.s_[2:25, 5:75], np.s_[30:7:-1, :70], np.s_[:46:2, :140:2]:
        canvas[...] = 0
        out = canvas[view]
        assert operator(image, out=out, device=device) is out
        assert_same(out, expected)
        assert np.count_nonzero(canvas) == np.count_nonzero(expected)
    assert operator(own, None, own, device=device) is own
    assert_same(own, expected)
    canvas[:23, :70] = image
    assert_same(operator(canvas[:23, :70], out=canvas[1:24, 2:72], device=device), expected)


def test_the_manuals_ways_to_get_scikit_images_origin_and_mirroring():
    even, lopsided = m.rectangle(2, 4), np.tri(3, 5)
    theirs = reference.erosion(GREY, even, mode="ignore")
    assert_same(m.erosion(GREY, np.pad(even, (1, 0))), theirs)
    assert_same(m.erosion(GREY, even)[1:, 1:], theirs[:-1, :-1])
    for name in "opening", "closing":
        theirs = getattr(reference, name)(GREY, even, mode="ignore")
        assert_same(getattr(m, name)(GREY, even)[2:-2, 4:-4], theirs[2:-2, 4:-4])
    theirs = reference.dilation(GREY, lopsided, mode="ignore")
    assert_same(m.dilation(GREY, lopsided[::-1, ::-1]), theirs)


def test_a_footprint_may_be_changed_between_calls():
    cells = m.rectangle(3, 3)
    m.erosion(GREY, cells)
    cells[::2, ::2] = False
    assert_same(m.erosion(GREY, cells), reference.erosion(GREY, mode="ignore"))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: m.erosion(np.full((2, 2), np.nan, np.float32)), "NaN"),
        (lambda: m.fill_holes(DEEP[0]), "not 2-D uint16; only erosion"),
        (lambda: m.run(lambda x: x + x, DEEP[1]), "not 2-D float32; only erosion"),
        (lambda: m.run(lambda x, y: x - y, DEEP[0], GREY), "uint16 and uint8"),
        (lambda: m.erosion(GREY, out=GREY[1:]), "shape and type"),
        (lambda: m.erosion(GREY, out=GREY > 0), "shape and type"),
        (lambda: m.erosion(GREY, out=[]), "not list"),
        (lambda: m.erosion(GREY, out=np.broadcast_to(GREY, GREY.shape)), "read-only"),
        (lambda: m.run(lambda x: m.erosion(x, out=GREY), GREY), "for arrays"),
        (lambda: m.erosion(GREY, [(m.disk(1), 1), m.disk(1)]), "must be a pair"),
        (lambda: m.erosion(GREY, [(m.disk(1), 1.5)]), "whole number"),
        (lambda: m.erosion(GREY, [(m.disk(1), 0)]), "1 to 4097 steps"),
        (lambda: m.erosion(GREY, ()), "2-D array"),
    ],
)
def test_misuse_names_its_cause(call, cause):
    with pytest.raises(UsageError, match=cause):
        call()
