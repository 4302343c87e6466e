import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont


def drawn(texts, size, height):
    font = ImageFont.load_default(height)
    images = []
    for text in texts:
        image = Image.new("L", size)
        ImageDraw.Draw(image).text((size[0] / 2, size[1] / 2), str(text), 255, font, anchor="mm")
        images.append(np.asarray(image))
    return np.stack(images)


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A tiny data folder in the real layout, all drawn in Pillow's own font."""
    root = tmp_path_factory.mktemp("data")
    for folder in ("digits", "letters", "words", "fonts"):
        (root / folder).mkdir()
    labels = np.tile(np.arange(10, dtype=np.uint8), 4)
    for name, side, other in [
        ("mnist", 28, "test"),
        ("usps", 16, "test"),
        ("optdigits32", 32, "valid"),
    ]:
        columns = {
            "x": drawn(labels, (side, side), side - 2),
            "y": labels,
            "writer": np.repeat([15, 16, 17, 32], 10),
        }
        np.savez(
            root / f"digits/{name}.npz",
            **{f"{key}_{split}": columns[key] for key in columns for split in ("train", other)},
        )
    letters = "AEKMOSXlw"
    np.savez(root / "letters/emnist.npz", x=drawn(letters, (28, 28), 24), y=list(letters.encode()))
    words = ["Bremen", "Hameln", "Weimar"]
    np.savez(
        root / "words/dhsd.npz",
        x=~drawn(words, (256, 64), 40),
        text=words,
        writer=[1, 16, 2],
        test=[False, False, True],
    )
    (root / "fonts/plain.ttf").write_bytes(ImageFont.load_default(10).font_bytes)
    return root
