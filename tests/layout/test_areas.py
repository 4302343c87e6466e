import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from blocks import printed
from cytopost.layout import cut_out, is_negative, survey_layouts, whole_page
from cytopost.layout.marks import long_runs
from cytopost.types import CROPPED, DESTINATION, SENDER
from mail import BLACK, envelope, scanned
from mail import DESTINATION as ADDRESS


def grey(image):
    return np.array(image.convert("L"))


@pytest.mark.parametrize("degrees", [-15, -6, 2, 11])
def test_the_skew_is_measured(degrees):
    layout, *_ = survey_layouts(grey(scanned(envelope(), degrees, BLACK)[0]))
    assert layout.survey.skew == pytest.approx(-degrees, abs=0.7)


def test_each_part_of_an_envelope_gets_its_role():
    mail = envelope().barcode(6, 3.8)
    layout, *_ = survey_layouts(grey(mail.image))
    areas = [layout.area(judged) for judged in layout.blocks]
    inches = {area.role: area.corners / mail.dpi for area in areas[::-1]}
    assert [area.role for area in areas].count(DESTINATION) == 1
    assert areas[0].role == DESTINATION
    assert np.allclose(inches[DESTINATION][0], (3.8, 2.05), atol=0.1)
    assert np.allclose(inches[SENDER][0], (0.3, 0.3), atol=0.1)
    assert len(layout.barcodes) == 1


def test_a_cropped_block_is_one_area():
    layout, *_ = survey_layouts(grey(printed(*ADDRESS))[:, :240])
    assert [judged.role for judged in layout.blocks] == [CROPPED]


@pytest.mark.parametrize(("degrees", "dpi"), [(0, 120), (90, 400), (190, 90), (262, 300)])
def test_a_cutout_shows_what_its_map_points_at(degrees, dpi):
    page = grey(scanned(envelope(dpi=dpi), degrees)[0])
    layout = survey_layouts(page)[round(degrees / 90) % 4]
    cutout = cut_out(page, layout, layout.blocks[0].block)
    rows, columns = np.indices(cutout.image.shape).reshape(2, -1) + 0.5
    x, y = cutout.to_page @ [columns, rows, np.ones_like(rows)] - 0.5
    expected = ndimage.map_coordinates(page.astype(float), [y, x], order=1, mode="nearest")
    assert np.corrcoef(expected, cutout.image.ravel())[0, 1] > 0.97


def test_a_cutout_leaves_out_the_barcode_below():
    def darkness(mail):
        page = grey(mail.image)
        layout, *_ = survey_layouts(page)
        return (~cut_out(page, layout, layout.blocks[0].block).image).sum()

    assert darkness(envelope().barcode(3.8, 2.98)) == pytest.approx(darkness(envelope()), rel=0.02)


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
def test_a_turned_page_maps_back_exactly(rotation):
    page = np.arange(12, dtype=np.uint8).reshape(3, 4)
    cutout = whole_page(page, rotation)
    for (row, column), value in np.ndenumerate(cutout.image):
        x, y = cutout.to_page @ (column + 0.5, row + 0.5, 1)
        assert page[int(y), int(x)] == value


@given(st.integers(0, 2**32), st.integers(1, 6))
def test_long_runs_are_an_opening(seed, half):
    ink = np.random.default_rng(seed).random((9, 30)) < 0.85
    expected = ndimage.binary_opening(ink, np.ones((1, 2 * half + 1)))
    assert np.array_equal(long_runs(ink.view(np.uint8), 2 * half + 1), expected)


@given(st.integers(0, 2**32), st.sampled_from([1, 2, 5, 40, 300]), st.sampled_from([1, 3, 60, 700]))
def test_any_page_of_blots_gives_areas_that_can_be_cut(seed, height, width):
    rng = np.random.default_rng(seed)
    page = np.full((height, width), rng.integers(256), np.uint8)
    for _ in range(rng.integers(60)):
        row, column = rng.integers(page.shape)
        tall, wide = rng.geometric(0.1, 2)
        page[row : row + tall, column : column + wide] = rng.integers(256)
    assert not (is_negative(page) and is_negative(~page))
    for layout in survey_layouts(page):
        for judged in layout.blocks[:2]:
            assert np.isfinite(layout.area(judged).corners).all()
            assert cut_out(page, layout, judged.block).image.size
