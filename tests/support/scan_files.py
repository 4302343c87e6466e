"""A clean page, and writers of files that share no code with what reads them."""

import io
import struct
import zlib
from pathlib import Path

import cv2
import numpy as np
import tifffile
from PIL import Image

from cytopost.errors import InputError
from cytopost.intake import open_document


def _written():
    page = np.full((75, 131), 255, np.uint8)
    cv2.putText(page, "59802", (8, 44), cv2.FONT_HERSHEY_SIMPLEX, 1.1, 0, 3, cv2.LINE_AA)
    return cv2.GaussianBlur(page, (3, 3), 0)


INK = _written()  # dark writing on pure white
PAGE = INK.copy()  # and every grey level, down to the last row
PAGE[-2:, :128] = np.arange(256).reshape(2, 128)
PAPER = PAGE > 127
BILEVEL = PAPER * np.uint8(255)
HEIGHT, WIDTH = PAGE.shape
HEIC_FILES = Path(__file__).parents[1] / "intake" / "files"


def outcomes(source):
    """Each page, or its cause; a file that does not open has one cause."""
    found = []
    try:
        with open_document(source) as document:
            for number in range(1, document.pages + 1):
                try:
                    found.append(document.page(number))
                except InputError as error:
                    found.append(str(error))
    except InputError as error:
        return [str(error)]
    return found


def page_of(source):
    with open_document(source) as document:
        assert document.pages == 1
        page = document.page(1)
    assert (page.dtype, page.ndim, page.flags.c_contiguous) == (np.uint8, 2, True)
    return page


def cause_of(source):
    (cause,) = outcomes(source)
    assert isinstance(cause, str), "it was read"
    return cause


def distance(page, clean):
    assert page.shape == clean.shape
    return np.abs(page.astype(int) - clean).max()


def saved(pixels, file_format, mode=None, **options):
    image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
    stream = io.BytesIO()
    (image.convert(mode) if mode else image).save(stream, file_format, **options)
    return stream.getvalue()


def saved_pages(pages, file_format, **options):
    rest = [Image.fromarray(page) for page in pages[1:]]
    return saved(pages[0], file_format, save_all=True, append_images=rest, **options)


def tiff(pixels, **options):
    stream = io.BytesIO()
    tifffile.imwrite(stream, pixels, metadata=None, **options)
    return stream.getvalue()


def retagged(data, page=0, **values):
    stream = io.BytesIO(data)
    with tifffile.TiffFile(stream) as file:
        for name, value in values.items():
            file.pages[page].tags[name].overwrite(value)
    return stream.getvalue()


def strips_of(data):
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        return list(zip(file.pages[0].dataoffsets, file.pages[0].databytecounts, strict=True))


def png(samples, size=None, before=()):
    """Eight or sixteen bits, one to four channels; `size` is what the header claims."""
    samples = np.atleast_3d(samples)
    rows = samples.astype(samples.dtype.newbyteorder(">"))
    colour_type = {1: 0, 2: 4, 3: 2, 4: 6}[samples.shape[2]]
    size = size or samples.shape[1::-1]
    chunks = [
        (b"IHDR", struct.pack(">IIBB3x", *size, 8 * samples.itemsize, colour_type)),
        *before,
        (b"IDAT", zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows))),
        (b"IEND", b""),
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)
        for kind, body in chunks
    )


def pdf_image(pixels, entries="", data=None, size=None):
    """The dictionary and stream of an image, deflated unless `data` is given."""
    width, height = size or pixels.shape[1::-1]
    space = "/DeviceRGB" if pixels.ndim == 3 else "/DeviceGray"
    given = {"/ColorSpace": space, "/BitsPerComponent": " 8", "/Filter": "/FlateDecode"}
    if "/ImageMask" in entries:
        del given["/ColorSpace"]
    usual = "".join(key + value for key, value in given.items() if key not in entries)
    text = f"/Subtype/Image/Width {width}/Height {height}{usual}{entries}"
    return text, zlib.compress(pixels.tobytes()) if data is None else data


def pdf_page(*objects, draw=None, box=(WIDTH, HEIGHT), entries=""):
    """`objects` are named /I0, /I1 and so on; NEXT in one refers to the one after it."""
    return objects, draw or f"{box[0]} 0 0 {box[1]} 0 0 cm /I0 Do", box, entries


def pdf(*pages, tree_first=True, trailer="", catalogue=""):
    def stream(text, data):
        return f"<<{text}/Length {len(data)}>>\nstream\n".encode() + data + b"\nendstream"

    bodies, kids = {}, []
    for objects, draw, box, entries in pages:
        number = len(bodies) + 3
        kids.append(f"{number} 0 R")
        names = "".join(f"/I{k} {number + 2 + k} 0 R" for k in range(len(objects)))
        font = "/Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>"
        bodies[number] = (
            f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 {box[0]} {box[1]}]{entries}"
            f"/Resources<</XObject<<{names}>>{font}>>/Contents {number + 1} 0 R>>"
        ).encode()
        bodies[number + 1] = stream("", draw.encode())
        for at, (text, data) in enumerate(objects, number + 2):
            bodies[at] = stream(text.replace("NEXT", f"{at + 1} 0 R"), data)
    tree = {
        1: f"<</Type/Catalog/Pages 2 0 R{catalogue}>>".encode(),
        2: f"<</Type/Pages/Count {len(kids)}/Kids[{' '.join(kids)}]>>".encode(),
    }
    file, offsets = bytearray(b"%PDF-1.4\n"), {}
    for number, body in (tree | bodies if tree_first else bodies | tree).items():
        offsets[number] = len(file)
        file += b"%d 0 obj\n%s\nendobj\n" % (number, body)
    index = "".join(f"{offsets[number]:010} 00000 n \n" for number in sorted(offsets))
    size = len(offsets) + 1
    end = (
        f"xref\n0 {size}\n0000000000 65535 f \n{index}"
        f"trailer\n<</Size {size}/Root 1 0 R{trailer}>>\nstartxref\n{len(file)}\n%%EOF\n"
    )
    return bytes(file) + end.encode()
