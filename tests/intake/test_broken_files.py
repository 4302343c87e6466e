"""Cut, damaged and oversized files give causes, and never part of a page."""

import struct

import cv2
import imagecodecs
import numpy as np
import pytest
from PIL import ImageFile

from cytopost.errors import InputError
from cytopost.intake import MAX_PAGES, open_document
from scan_files import (
    BILEVEL,
    HEIC_FILES,
    HEIGHT,
    PAGE,
    PAPER,
    WIDTH,
    cause_of,
    distance,
    outcomes,
    page_of,
    pdf,
    pdf_image,
    pdf_page,
    png,
    retagged,
    saved,
    saved_pages,
    tiff,
)

RGB = np.dstack([PAGE] * 3)
SCAN = pdf_page(pdf_image(PAGE))
ASKEW = f"{WIDTH} 1 0 {HEIGHT} 0 0 cm /I0 Do"


def run_length_bmp():
    rows = b"".join(b"".join(b"\1%c" % level for level in row) + b"\0\0" for row in PAGE[::-9])
    palette = np.arange(256, dtype=np.uint8).repeat(4).tobytes()
    start = 54 + len(palette)
    header = struct.pack("<I4xIIiiHHI20x", start + len(rows) + 2, start, 40, WIDTH, 9, 1, 8, 1)
    return b"BM" + header + palette + rows + b"\0\1"


FILES = {
    "png": png(PAGE),
    "deep png": png(RGB.astype(np.uint16) << 4),
    "jpeg": saved(RGB, "JPEG"),
    "progressive jpeg": saved(PAGE, "JPEG", progressive=True),
    "tiff": tiff(PAGE, rowsperstrip=9),
    "tiled bigtiff": tiff(RGB * np.uint16(16), bigtiff=True, tile=(32, 32), compression="zlib"),
    "lzw": saved(PAGE, "TIFF", compression="tiff_lzw"),
    "group 4": saved(PAPER, "TIFF", compression="group4"),
    "group 3": saved(PAPER, "TIFF", compression="group3"),
    "jpeg in tiff": saved(RGB, "TIFF", compression="jpeg"),
    "bmp": saved(PAGE, "BMP"),
    "run-length bmp": run_length_bmp(),
    "pgm": saved(PAGE, "PPM"),
    "plain pgm": cv2.imencode(".pgm", PAGE, [cv2.IMWRITE_PXM_BINARY, 0])[1].tobytes(),
    "webp": saved(RGB, "WEBP"),
    "lossless webp": saved(RGB, "WEBP", lossless=True),
    "gif": saved(PAGE, "GIF"),
    "jpeg 2000": saved(PAGE, "JPEG2000"),
    "deep jpeg 2000": bytes(imagecodecs.jpeg2k_encode(RGB * np.uint16(257))),
    "avif": saved(RGB, "AVIF"),
    "heic": (HEIC_FILES / "deep.heic").read_bytes(),
    "pdf": pdf(SCAN),
    "pillow's pdf": saved(PAGE, "PDF"),
}
PAGES = [BILEVEL, BILEVEL[::-1], BILEVEL[:, ::-1], 255 - BILEVEL]
BOOKS = {
    "directories first": saved_pages(PAGES, "TIFF"),
    "directories last": saved_pages([page > 0 for page in PAGES], "TIFF", compression="group4"),
    "pgm": b"".join(saved(page, "PPM") for page in PAGES),
    "tree first": pdf(*(pdf_page(pdf_image(page)) for page in PAGES)),
    "tree last": pdf(*(pdf_page(pdf_image(page)) for page in PAGES), tree_first=False),
    "pillow's pdf": saved_pages([page > 0 for page in PAGES], "PDF"),
}
EFFORTS = [20, pytest.param(600, marks=pytest.mark.long)]
PADDING = 16  # bytes at a file's end that may hold nothing


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_says_so(name, effort, capfd):
    data = FILES[name]
    whole = page_of(data)
    cuts = np.random.default_rng(0).integers(1, len(data) - PADDING, effort)
    for cut in [1, 2, 3, 5, 9, 17, 30, 60, len(data) - PADDING, *cuts]:
        *pages, cause = outcomes(data[:cut])
        assert isinstance(cause, str) and "cut off" in cause, cut
        assert all(distance(page, whole) == 0 for page in pages), cut

    assert not capfd.readouterr().err


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("name", BOOKS)
def test_a_cut_file_gives_its_whole_pages_and_then_one_error(name, effort):
    data = BOOKS[name]
    counts = []
    for cut in np.linspace(20, len(data) - 21, effort + 1, dtype=int):
        *pages, cause = outcomes(data[:cut])
        if name == "pgm" and not isinstance(cause, str):  # nothing says how many should follow
            assert cut % (len(data) // 4) == 0
            continue
        assert isinstance(cause, str) and "cut off" in cause, cut
        assert not any(map(distance, pages, PAGES)), cut
        counts.append(len(pages))
    assert counts == sorted(counts)
    assert {0, 1, 2, 3} <= set(counts)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("name", FILES)
def test_changed_bytes_give_pages_or_causes_and_no_noise(name, effort, capfd):
    random = np.random.default_rng(1)
    for _ in range(effort):
        data = bytearray(FILES[name])
        # Headers and indexes lie at the ends.
        for place in (
            random.integers(-200, 200, 2)
            if random.random() < 0.7
            else random.integers(len(data), size=3)
        ):
            data[place % len(data)] = random.integers(256)
        found = outcomes(data)
        assert found
        for page in found:
            assert page if isinstance(page, str) else (page.ndim, page.dtype) == (2, np.uint8)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("name", ["png", "jpeg", "progressive jpeg", "lzw", "group 4", "pdf"])
def test_a_copy_whose_second_half_was_never_filled(name):
    data = FILES[name]
    assert "cut off" in cause_of(data[: len(data) // 2].ljust(len(data), b"\0"))


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_a_cut_jpeg_that_was_closed_properly(mode):
    data = saved(PAGE, "JPEG", mode)
    for lost in (300, 600, 900):
        assert "cut off" in cause_of(data[:-lost] + b"\xff\xd9")


def test_a_png_with_too_few_rows():
    assert "cut off" in cause_of(png(PAGE[:40], size=(WIDTH, HEIGHT)))
    assert distance(page_of(png(np.zeros_like(PAGE))), 0 * PAGE) == 0


def giants(side):
    def patched(data, at, layout, *values):
        return data[:at] + struct.pack(layout, *values) + data[at + struct.calcsize(layout) :]

    jpeg = patched(FILES["jpeg"], FILES["jpeg"].index(b"\xff\xc0") + 5, ">HH", side, side)
    webp_side = min(side, 16383)
    return [
        png(PAGE, size=(side, side)),
        jpeg,
        retagged(FILES["lzw"], ImageWidth=side, ImageLength=side),
        retagged(FILES["tiled bigtiff"], TileWidth=side, TileLength=side),
        patched(FILES["bmp"], 18, "<ii", side, -side),
        b"P5 %d %d 255 " % (side, side),
        patched(FILES["webp"], 26, "<HH", webp_side, webp_side),
        patched(FILES["lossless webp"], 21, "<I", webp_side << 14 | webp_side),
        patched(saved(np.dstack([PAGE] * 4), "WEBP"), 24, "<HxHx", side, side),
        patched(FILES["gif"], 6, "<HH", side, side),
        pdf(pdf_page(pdf_image(PAGE, size=(side, side)))),
        pdf(
            pdf_page(pdf_image(PAGE, "/SMask NEXT"), pdf_image(PAGE, size=(side, side)), draw=ASKEW)
        ),
        pdf(pdf_page(pdf_image(PAGE, "/Filter/DCTDecode", jpeg))),
        pdf(pdf_page(draw="0 0 9 9 re f", box=(side, side))),
    ]


@pytest.mark.parametrize("side", [8001, 60000])
def test_a_giant_is_refused_before_it_is_decoded(side, monkeypatch):
    files = giants(side)
    monkeypatch.setattr(ImageFile.ImageFile, "load_prepare", lambda _: pytest.fail("decoded"))
    monkeypatch.setattr(imagecodecs, "tiff_decode", lambda *_, **__: pytest.fail("decoded"))
    for index, data in enumerate(files):
        assert "limit of 64 megapixels" in cause_of(data), index


def dots_tiff(count):
    tags = {256: 1, 257: 1, 258: 8, 262: 1, 273: 2, 279: 1}
    entries = b"\6\0" + b"".join(struct.pack("<HHII", tag, 4, 1, tags[tag]) for tag in tags)
    links = [8 + page * (len(entries) + 4) for page in range(count)]
    return b"II*\0" + entries.join(struct.pack("<I", link) for link in [*links, 0])


@pytest.mark.parametrize(
    "write",
    [
        dots_tiff,
        lambda count: b"P5 1 1 255 *" * count,
        lambda count: pdf(*[pdf_page(draw=" ")] * count),
    ],
    ids=["tiff", "pnm", "pdf"],
)
def test_the_limit_on_pages(write):
    with open_document(write(MAX_PAGES)) as document:
        assert document.pages == MAX_PAGES
        assert document.page(MAX_PAGES).size
    with pytest.raises(InputError, match=r"^more than the limit of 10000 pages$"):
        open_document(write(MAX_PAGES + 1))


@pytest.mark.long
@pytest.mark.parametrize("file_format", ["PNG", "TIFF", "PDF"])
def test_a_page_at_the_limit_is_read(file_format):
    page = np.tile(PAPER, (107, 62))[:8000, :8000]
    assert np.array_equal(page_of(saved(page, file_format)), page * np.uint8(255))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "the file is empty"),
        (b"BMW parts, as ordered, are on their way", "not an image"),
        (b"P1 is the first priority", "not an image"),
        (bytes(5000), "not an image"),
        (b"AT&TFORM" + bytes(40), "DjVu is not a format that can be read"),
    ],
    ids=["empty", "bm", "p1", "zeros", "djvu"],
)
def test_what_is_no_image(data, cause):
    assert cause_of(data).startswith(cause)


def bmp_holding(content):
    header = struct.pack(
        "<I4xIIiiHHII16x", 54 + len(content), 54, 40, WIDTH, HEIGHT, 1, 24, 5, len(content)
    )
    return b"BM" + header + content


@pytest.mark.parametrize(
    "data",
    [
        bmp_holding(FILES["png"]),
        bytes(imagecodecs.jpegls_encode(PAGE)),
        bytes(imagecodecs.jpegxl_encode(PAGE)),
        tiff(PAGE, compression="jpegxl"),
        tiff(PAGE.astype(np.complex64)),
        retagged(tiff(PAGE), PhotometricInterpretation=32803),
        tiff(np.dstack([PAGE] * 9), photometric="minisblack", planarconfig="contig"),
        saved(RGB, "PCX"),
    ],
    ids=["png in bmp", "jpeg-ls", "jxl", "jxl in tiff", "complex", "raw sensor", "bands", "pcx"],
)
def test_a_sound_file_of_another_kind_is_not_called_damaged(data):
    cause = cause_of(data)
    assert "be read" in cause and "damaged" not in cause and "cut off" not in cause
