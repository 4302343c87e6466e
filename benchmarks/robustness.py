"""Reads labelled blocks in other forms, and with parts painted out.

    python benchmarks/robustness.py BLOCKS

BLOCKS/labels.csv needs the columns file, zip, plus4, zip_box and city_box.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from PIL import Image, ImageDraw, ImageOps

import cytopost
from cytopost.tables import read_table

Row = dict[str, str]


def changed(image: Image.Image, scale: float, degrees: float) -> Image.Image:
    """Enlarged, then turned."""
    larger = ImageOps.scale(image, scale)
    return larger.rotate(degrees, Image.Resampling.BICUBIC, expand=True, fillcolor=255)


def erased(image: Image.Image, box: tuple[float, float, float, float]) -> Image.Image:
    """With the box painted white."""
    copy = image.copy()
    ImageDraw.Draw(copy).rectangle(box, fill=255)
    return copy


def without_zip(image: Image.Image, row: Row, share: float) -> Image.Image:
    """Without the last `share` of the ZIP's box."""
    left, top, right, bottom = map(int, row["zip_box"].split())
    return erased(image, (right - share * (right - left), top, right, bottom))


def without_city_line(image: Image.Image, row: Row) -> Image.Image:
    """Without the city's line and all below it."""
    top = min(int(row[name].split()[1]) for name in ("zip_box", "city_box"))
    return erased(image, (0, top, image.width, image.height))


FORMS: dict[str, Callable[[Image.Image, Row], Image.Image | None]] = {
    "as they come": lambda image, row: image,
    "enlarged 2 times, turned 3 degrees": lambda image, row: changed(image, 2, 3),
    "enlarged 6 times": lambda image, row: changed(image, 6, 0),
    "turned 7 degrees": lambda image, row: changed(image, 1, 7),
    "inside 350 pixels of margin": lambda image, row: ImageOps.expand(image, 350, 255),
    "thresholded to one bit": lambda image, row: image.convert("1", dither=Image.Dither.NONE),
    "the ZIP erased": lambda image, row: without_zip(image, row, 1),
    "the city line and below erased": without_city_line,
    "the last of five digits erased": (
        lambda image, row: None if row["plus4"] else without_zip(image, row, 0.2)
    ),
}


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("blocks", type=Path, metavar="BLOCKS")
    folder = parser.parse_args().blocks
    rows = read_table(folder / "labels.csv", ("file", "zip", "plus4", "zip_box", "city_box"))
    print("| Form | Right | Wrong | Rejected |\n|---|---|---|---|")
    for name, form in FORMS.items():
        counts: Counter[bool | None] = Counter()
        for _, row in rows:
            with Image.open(folder / row["file"]) as image:
                if (page := form(image.convert("L"), row)) is not None:
                    code = cytopost.read(page).zip
                    counts[None if code is None else code == row["zip"]] += 1
        print(f"| {name} | {counts[True]} | {counts[False]} | {counts[None]} |", flush=True)


if __name__ == "__main__":
    main()
