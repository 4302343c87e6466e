"""Finds the scans in folders."""

import os
import stat
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from cytopost.intake.signatures import HEAD_BYTES, format_of

PassedOver = Callable[[str, str], None]

STANDARD_INPUT = "-"

_IMAGE_SUFFIXES = (
    ".avif .bmp .dib .djvu .fax .g3 .g4 .gif .heic .heif .j2k .jfif .jp2 .jpe .jpeg .jpg .jxl "
    ".pam .pbm .pdf .pgm .png .pnm .ppm .tif .tiff .webp"
)
_COMPANION_SUFFIXES = (
    ".7z .bak .cfg .csv .db .doc .docx .gz .htm .html .ini .json .jsonl .lnk .lock .log .md "
    ".ndjson .ods .odt .sqlite .tar .toml .tsv .txt .url .xls .xlsx .xml .xmp .yaml .yml .zip"
)
_SYSTEM_NAMES = {
    "$recycle.bin",
    "#recycle",
    "@eadir",
    "__macosx",
    "icon\r",
    "lost+found",
    "system volume information",
}


def walk(paths: Iterable[str], passed_over: PassedOver | None = None) -> Iterator[str]:
    """Each path as given or, for a folder, whatever below it may be a scan.

    Names are taken in the order of their bytes, depth first. `passed_over(path, why)` hears of
    all that is left out. A folder with no scans yields nothing; one that cannot be listed is
    yielded itself, so that opening it reports the cause.
    """
    for path in paths:
        if path != STANDARD_INPUT and os.path.isdir(path):  # noqa: PTH112 (Path("") is ".")
            yield from _below(path, passed_over or (lambda path, why: None))
        else:
            yield path


def _below(root: str, passed_over: PassedOver) -> Iterator[str]:
    entered: set[Path] = set()
    pending = [root]
    while pending:
        path = pending.pop()
        name = Path(path).name
        if path is not root and (name.startswith(".") or name.lower() in _SYSTEM_NAMES):
            passed_over(path, "hidden")
            continue
        try:
            mode = Path(path).stat().st_mode
            if stat.S_ISDIR(mode):
                real = Path(path).resolve()
                if real in entered or (entered and Path(root).resolve().is_relative_to(real)):
                    passed_over(path, "a second way into a folder")
                    continue
                entered.add(real)
                with os.scandir(path) as entries:
                    pending += sorted((e.path for e in entries), key=os.fsencode, reverse=True)
                continue
            if not stat.S_ISREG(mode):
                passed_over(path, "not a regular file")
                continue
        except OSError:
            pass
        if path is root or os.path.isdir(path) or _may_be_scan(Path(path)):  # noqa: PTH112
            yield path
        else:
            passed_over(path, "not an image")


def _may_be_scan(file: Path) -> bool:
    suffix = file.suffix.lower()
    # What follows the dot in "fax.001" or "scan 10.30" is no suffix.
    if not suffix[1:].isalnum() or suffix[1:].isdigit() or suffix in _IMAGE_SUFFIXES.split():
        return True
    try:
        with file.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
    except OSError:
        head = b""
    if format_of(head):
        return True
    is_text = bool(head) and min(head) >= ord("\t")
    return not (is_text or suffix in _COMPANION_SUFFIXES.split())
