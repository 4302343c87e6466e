"""How a job knows a file again, and names the pages that `--explain` writes."""

import hashlib
import os
import re
from pathlib import PurePath

from cytopost.intake import STANDARD_INPUT

_MAX_STEM = 40
"""Characters, of up to four bytes each."""
_HASH_DIGITS = 12


def file_key(name: str) -> str:
    """The same for `scans/a.png`, `./scans//a.png` and its absolute path."""
    if name == STANDARD_INPUT:
        return name
    return os.path.abspath(name)  # noqa: PTH100 (links stay distinct)


def page_name(file: str, page: int) -> str:
    """Like `scan_7-p1-0a1b2c3d4e5f.html`; the hash tells apart files whose names look alike."""
    stem = "stdin" if file == STANDARD_INPUT else re.sub(r"[^\w-]+", "_", PurePath(file).stem)
    digest = hashlib.sha256(os.fsencode(file_key(file))).hexdigest()[:_HASH_DIGITS]
    return f"{stem.strip('_-')[:_MAX_STEM] or 'scan'}-p{page}-{digest}.html"


def is_page_name(name: str) -> bool:
    """Whether `page_name` may have made it."""
    return bool(re.search(rf"-p\d+-[0-9a-f]{{{_HASH_DIGITS}}}\.html\Z", name))
