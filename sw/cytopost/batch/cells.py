"""Keeps any text, in a CSV cell, from being a formula or being changed on its way back."""

import json
import re

_SIGNS = "=+\\-@\uff1d\uff0b\uff0d\uff20"  # some spreadsheets take the full-width ones too
_SIGNED = re.compile(f"'*[{_SIGNS}]|'+\"")
# Where the semicolon is the separator, a new cell would begin at the sign.
_AFTER_SEMICOLON = re.compile(f';(?=[\\s"]*[{_SIGNS}])')


def as_text(cell: str) -> str:
    """The cell as one printable line that no spreadsheet runs; `from_text` gives it back."""
    plain = cell.isprintable() and cell == cell.strip() and not cell.startswith('"')
    if not plain or _AFTER_SEMICOLON.search(cell):
        return "'" + json.dumps(cell).replace(";", "\\u003b")
    return f"'{cell}" if _SIGNED.match(cell) else cell


def from_text(cell: str) -> str:
    """Undo `as_text`. A cell that it cannot have made stays as it is."""
    if cell.startswith("'\""):
        try:
            return str(json.loads(cell[1:]))
        except ValueError:
            return cell
    return cell[1:] if cell.startswith("'") and _SIGNED.match(cell, 1) else cell
