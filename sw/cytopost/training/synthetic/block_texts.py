"""The lines of a whole address block, in the forms that mail has."""

from dataclasses import replace

import numpy as np

from cytopost.training.synthetic.addresses import Address
from cytopost.training.synthetic.lines import texts

_FOOTNOTE_SHARE = 0.06
_MISSPELT, _UNKNOWN_CITY, _SLIP, _SHORT, _NO_ZIP = np.cumsum([0.06, 0.04, 0.02, 0.015, 0.025])


def block_lines(address: Address, own_line: bool, rng: np.random.Generator) -> list[str]:
    """The state in any form; now and then a line follows the ZIP."""
    place, code = " ".join(texts.place(address, rng)), texts.zip_code(address)
    lines = [
        address.addressee,
        address.street,
        *([place, code] if own_line else [f"{place} {code}"]),
    ]
    if rng.random() < _FOOTNOTE_SHARE:
        lines.append(texts.pick((*texts.COUNTRIES, "Attn: Billing"), rng))
    return [line.strip() for line in lines if line]


def with_faults(address: Address, rng: np.random.Generator) -> tuple[Address, str]:
    """The address as a careless writer leaves it, and the ZIP as written: "" if there is none."""
    lot, city, code = rng.random(), address.city, address.zip
    if lot < _MISSPELT:
        place = int(rng.integers(1, len(city)))
        city = city[:place] + texts.pick(("", *"aeiou"), rng) + city[place + 1 :]
    elif lot < _UNKNOWN_CITY:
        city = "".join(rng.permutation(list(city.replace(" ", "")))).title()
    elif lot < _SLIP:
        place = int(rng.integers(len(code)))
        code = code[:place] + texts.digits(1, rng) + code[place + 1 :]
    elif lot < _NO_ZIP:
        return replace(address, zip=code[:4] if lot < _SHORT else "", plus4=""), ""
    return replace(address, city=city, zip=code), code
