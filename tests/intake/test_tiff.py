import io
import struct

import numpy as np
import pytest
import tifffile
from PIL import Image

from cytopost.intake import open_document
from scan_files import (
    BILEVEL,
    HEIGHT,
    PAGE,
    PAPER,
    WIDTH,
    cause_of,
    distance,
    outcomes,
    page_of,
    retagged,
    saved,
    saved_pages,
    strips_of,
    tiff,
)

COLOURS = np.random.default_rng(0).integers(0, 256, (HEIGHT, WIDTH, 3), np.uint8)
LUMA = np.asarray(Image.fromarray(COLOURS).convert("L"))


def by_hand(tags, data):
    """One page whose data lies at offset 8."""
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, tags[tag]) for tag in sorted(tags))
    directory = struct.pack("<H", len(tags)) + entries + bytes(4)
    return b"II*\0" + struct.pack("<I", 8 + len(data)) + data + directory


@pytest.mark.parametrize("blocks", [{}, {"rowsperstrip": 7}, {"tile": (32, 48)}], ids=str)
@pytest.mark.parametrize("coding", [{}, {"compression": "zlib", "predictor": True}], ids=str)
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("deep", [False, True])
def test_every_layout(blocks, coding, planar, deep):
    samples = COLOURS.astype(np.uint16) << 4 if deep else COLOURS
    if planar:
        samples, coding = np.moveaxis(samples, 2, 0), {"planarconfig": "separate", **coding}
    for order in "<>":
        for big in (False, True):
            data = tiff(
                samples, photometric="rgb", byteorder=order, bigtiff=big, **blocks, **coding
            )
            assert distance(page_of(data), LUMA) == 0


@pytest.mark.parametrize("compression", ["tiff_lzw", "packbits", "tiff_adobe_deflate", "lzma"])
@pytest.mark.parametrize("pixels", [PAGE, PAGE.astype(np.uint16) * 257], ids=["8", "16"])
def test_lossless_compressions(compression, pixels):
    assert distance(page_of(saved(pixels, "TIFF", compression=compression)), PAGE) == 0


@pytest.mark.parametrize("mode", ["L", "RGB", "YCbCr", "CMYK"])
def test_jpeg_in_tiff(mode):
    data = saved(PAGE, "TIFF", mode, compression="jpeg", quality=100, strip_size=4000)
    assert len(strips_of(data)) > 1
    assert distance(page_of(data), PAGE) <= 2


def test_the_first_kind_of_jpeg_in_tiff():
    jpeg = saved(PAGE, "JPEG", "RGB", quality=100)
    tags = {256: WIDTH, 257: HEIGHT, 258: 8, 259: 6, 262: 6, 273: 8, 277: 3, 279: len(jpeg)}
    assert distance(page_of(by_hand(tags | {512: 1, 513: 8, 514: len(jpeg)}, jpeg)), PAGE) <= 2


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257)])
def test_cmyk(compression, scale):
    inks = np.dstack([np.zeros_like(PAGE)] * 3 + [255 - PAGE]) * scale
    data = tiff(inks, photometric="separated", compression=compression)
    assert distance(page_of(data), PAGE) == 0


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("white", "shift"), [(255, 0), (65535, 8), (4095, 4), (65535, 4)])
def test_white_is_zero(white, shift, order, compression):
    stored = white - (PAGE.astype(np.uint16 if shift else np.uint8) << shift)
    data = tiff(stored, photometric="miniswhite", byteorder=order, compression=compression)
    assert distance(page_of(data), PAGE) == 0


@pytest.mark.parametrize("bits", [2, 4, 12])
def test_packed_samples(bits):
    levels = np.rint(PAGE * ((2**bits - 1) / 255)).astype(int)
    digits = (levels[..., None] >> np.arange(bits)[::-1] & 1).reshape(HEIGHT, -1)
    tags = {256: WIDTH, 257: HEIGHT, 258: bits, 262: 1, 273: 8}
    page = page_of(by_hand(tags, np.packbits(digits, axis=1).tobytes()))
    assert distance(page, np.rint(levels * (255 / (2**bits - 1)))) == 0


@pytest.mark.parametrize(
    "pixels", [PAGE / 255, PAGE.astype("f4"), PAGE.astype("i2") << 4], ids=["f8", "f4", "i2"]
)
def test_other_kinds_of_number(pixels):
    assert distance(page_of(tiff(pixels, byteorder=">", compression="zlib")), PAGE) == 0


def test_a_palette_of_eight_bit_levels():
    levels = np.tile(np.arange(256, dtype=np.uint16), (3, 1))
    assert distance(page_of(tiff(PAGE, photometric="palette", colormap=levels)), PAGE) == 0


def test_an_extra_sample_that_is_not_alpha():
    samples = np.dstack([COLOURS, PAGE])
    data = tiff(samples, photometric="rgb", extrasamples=["unspecified"], compression="zlib")
    assert distance(page_of(data), LUMA) == 0


@pytest.mark.parametrize("fill_order", [1, 2])
@pytest.mark.parametrize("white_is_zero", [False, True])
@pytest.mark.parametrize(
    ("compression", "tags"),
    [
        ("group4", {}),
        ("group3", {}),
        ("group3", {292: 1}),
        ("group3", {292: 5}),
        ("tiff_ccitt", {}),
    ],
)
def test_faxes(compression, tags, white_is_zero, fill_order):
    stored = PAPER ^ white_is_zero
    data = saved(stored, "TIFF", compression=compression, tiffinfo=tags | {266: fill_order})
    data = retagged(data, PhotometricInterpretation=int(not white_is_zero))
    assert distance(page_of(data), BILEVEL) == 0


def test_a_fax_coded_from_the_standards_tables():
    # Two white, three black, three white; the same again; and no end mark, as some writers do.
    bits = "001" + "0111" + "10" + "1" + "111" + "000"
    tags = {256: 8, 257: 2, 259: 4, 262: 0, 273: 8, 279: 2}
    page = page_of(by_hand(tags, int(bits, 2).to_bytes(2)))
    assert page.tolist() == [[255, 255, 0, 0, 0, 255, 255, 255]] * 2


@pytest.mark.parametrize("strips", [1, 3])
def test_a_group_3_fax_with_no_end_of_line_codes(strips):
    row = "0111" + "10" + "1000"  # two white, three black, three white
    data = int(row * 4, 2).to_bytes(5)
    stream = io.BytesIO()
    shape = {"shape": (4 * strips, 8), "dtype": bool, "rowsperstrip": 4, "metadata": None}
    tifffile.imwrite(stream, iter([data] * strips), compression="packbits", **shape)
    page = page_of(retagged(stream.getvalue(), Compression=3, PhotometricInterpretation=0))
    assert page.tolist() == [[255, 255, 0, 0, 0, 255, 255, 255]] * 4 * strips


@pytest.mark.parametrize("compression", ["zlib", "packbits", "zstd"])
def test_a_last_strip_that_is_padded(compression):
    data = retagged(tiff(PAGE, compression=compression, rowsperstrip=25), ImageLength=70)
    assert distance(page_of(data), PAGE[:70]) == 0


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "jpeg2000", "compressionargs": {"reversible": True}},
        {"compression": "webp", "compressionargs": {"lossless": True}},
    ],
    ids=["jpeg 2000", "webp"],
)
def test_other_pictures_in_a_tiff(options):
    assert distance(page_of(tiff(COLOURS, photometric="rgb", **options)), LUMA) == 0


@pytest.mark.parametrize("compression", ["jpeg", "tiff_lzw"])
@pytest.mark.parametrize("mode", ["L", "RGB", "YCbCr", "CMYK"])
@pytest.mark.parametrize(("orientation", "turns"), [(3, 2), (6, 1)])
def test_an_orientation_is_applied_once_and_the_file_is_unchanged(
    mode, compression, orientation, turns, tmp_path
):
    quality = {"quality": 100} if compression == "jpeg" else {}
    options = {"compression": compression, "tiffinfo": {274: orientation}, **quality}
    data = saved(np.rot90(PAGE, turns), "TIFF", mode, **options)
    (tmp_path / "scan").write_bytes(data)
    for source in (data, tmp_path / "scan"):
        with open_document(source) as document:
            assert distance(document.page(1), PAGE) == distance(document.page(1), PAGE) <= 2
    assert (tmp_path / "scan").read_bytes() == data


def test_a_negative_jpeg_and_a_lab_picture():
    data = saved(255 - PAGE, "TIFF", compression="jpeg", quality=100)
    assert distance(page_of(retagged(data, PhotometricInterpretation=0)), PAGE) <= 2
    lab = tiff(np.dstack([PAGE, 0 * PAGE, 0 * PAGE]), photometric="cielab", compression="lzw")
    assert distance(page_of(lab), PAGE) == 0


def test_a_fax_measured_in_centimetres():
    data = tiff(PAPER, photometric="minisblack", resolution=(80.37, 38.5), resolutionunit=3)
    assert distance(page_of(data), BILEVEL.repeat(2, 0)) == 0


def test_line_noise_in_group_3_spoils_only_its_row(capfd):
    tall = np.tile(PAPER, (4, 1))
    data = bytearray(saved(tall, "TIFF", compression="group3"))
    ((offset, count),) = strips_of(data)
    data[offset + count // 3] ^= 0x10
    assert 1 <= (page_of(data) != tall * 255).any(axis=1).sum() <= 2
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    "compression", ["group4", "group3", "tiff_lzw", "tiff_adobe_deflate", "packbits", "jpeg", "raw"]
)
def test_a_strip_that_ends_early_in_a_whole_file(compression, capfd):
    data = saved(PAPER if "group" in compression else PAGE, "TIFF", compression=compression)
    ((offset, count),) = strips_of(data)
    for kept in range(count // 10, count * 8 // 10, count // 10):
        assert "cut off" in cause_of(retagged(data, StripByteCounts=kept))
        if compression not in ("raw", "jpeg", "packbits", "tiff_lzw"):  # in which zeros are data
            zeroed = data[: offset + kept] + bytes(count - kept) + data[offset + count :]
            assert "cut off" in cause_of(zeroed)
    assert not capfd.readouterr().err


def test_thumbnails_and_masks_are_not_pages():
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream) as file:
        file.write(PAGE[::4, ::4], subfiletype=1)
        file.write(PAGE, subfiletype=2)
        file.write(PAPER, subfiletype=4, photometric="mask")
        file.write(PAGE.T, subifds=1)
        file.write(PAGE.T[::2, ::2], subfiletype=1)
    first, second = outcomes(stream.getvalue())
    assert distance(first, PAGE) == distance(second, PAGE.T) == 0
    assert distance(page_of(tiff(PAGE, subfiletype=1)), PAGE) == 0


def test_pages_of_different_kinds_in_any_order():
    with open_document(saved_pages([PAPER, COLOURS, PAGE.T], "TIFF")) as document:
        assert document.pages == 3
        for number, clean in [(3, PAGE.T), (1, BILEVEL), (2, LUMA), (1, BILEVEL)]:
            assert distance(document.page(number), clean) == 0


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ({"ImageWidth": 60000, "ImageLength": 60000}, "64 megapixels"),
        ({"Compression": 34661}, "cannot be read (compression 34661)"),
        ({"StripOffsets": 10**9}, "cut off"),
        ({"StripOffsets": 0}, "never written"),
        ({"RowsPerStrip": 5}, "never written"),
    ],
)
@pytest.mark.parametrize("bad", [0, 1])
def test_a_bad_page_spoils_no_other(tags, cause, bad):
    pages = outcomes(retagged(saved_pages([PAGE] * 3, "TIFF"), bad, **tags))
    assert cause in pages.pop(bad)
    assert [distance(page, PAGE) for page in pages] == [0, 0]


def test_a_chain_that_loops_gives_each_page_once():
    data = bytearray(saved_pages([PAGE, PAGE.T], "TIFF"))
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        link = file.pages.next_page_offset
    data[link : link + 4] = data[4:8]
    first, second, third = outcomes(data)
    assert distance(first, PAGE) == distance(second, PAGE.T) == 0
    assert "loop" in third
