"""How much a file may hold."""

from cytopost.errors import InputError

MAX_PIXELS = 64_000_000
MAX_PAGES = 10_000
TOO_LARGE = f"larger than the limit of {MAX_PIXELS // 1_000_000} megapixels a page"


def check_size(width: int, height: int) -> None:
    if width <= 0 or height <= 0:
        raise InputError("the image has no pixels")
    if width * height > MAX_PIXELS:
        raise InputError(f"{width}x{height} is {TOO_LARGE}")


def check_pages(count: int) -> None:
    if count > MAX_PAGES:
        raise InputError(f"more than the limit of {MAX_PAGES} pages")
