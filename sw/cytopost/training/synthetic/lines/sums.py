"""The hand that writes sums of money: steadier than on an envelope, but in stranger forms."""

import numpy as np

from cytopost.training.synthetic import ink
from cytopost.training.synthetic.lines.hand import Hand
from cytopost.training.synthetic.lines.stock import Shape, Stock
from cytopost.training.synthetic.lines.texts import pick
from cytopost.training.synthetic.pen_digits import pen_path

# In the notation of `pen_digits`.
_FORMS = (
    (
        "50 12 06 39 87 83 50 32 45",  # ending inside
        "60 21 05 28 68 85 71 50 43 55",
        "18 04 21 60 93 87 69",  # open below
        "21 05 28 68 84 71",
        "30 04 18 58 85 71 30 23 53 92",  # one link of a chain
        "70 31 05 29 68 84 61 41",
        "40 13 06 39 77 83 51 22 15",
    ),
    (
        "09 45 72 60 42 45 49",  # a loop after a long upstroke
        "07 43 71 60 52 46 39",
        "18 54 81 70 52 37 29",
        "25 53 71 60 42 46 39 08",
        "16 44 72 60 41 45 49 49 19 19 59 98",
        "13 42 60 60 56 39 08",  # like a J
        "24 13 31 60 60 56 49 49 19 19 59 98",
        "04 23 51 70 70 65 59",
        "03 31 60 60 55 49",
        "05 33 70 70 65 59",
        "04 42 80 80 65 49",
        "23 41 60 60 55 49",
        "22 41 50 50 45 49 49 78",
    ),
    (
        "35 13 21 50 72 55 28 09 08 38 69 98",  # a closed head
        "24 44 62 50 22 24 53 55 19 19 58 89",
        "44 14 12 40 72 56 19 19 48 79 98",
        "53 34 12 40 71 65 29 08 27 59 89",
        "10 50 80 80 45 09 09 49 99",
        "12 40 62 45 17 19 38 37 59 89",
    ),
    (
        "11 40 61 34 34 64 77 49 18",
        "00 40 70 70 43 43 75 67 29",
        "12 30 61 53 34 34 75 78 39 07",
    ),
    (
        "40 13 05 35 64 64 67 69",
        "20 03 15 45 73 73 66 59",
        "60 33 06 06 46 96 | 63 66 69",
        "30 05 05 45 75 75 77 79",
        "30 13 05 05 44 73 73 66 69",
        "69 65 70 70 32 05 05 45 95",
    ),
    (
        "90 50 42 46 39 18 06",
        "30 24 24 55 58 29 07 | 50 70 90",
        "20 14 44 66 58 29 | 31 61 90",
        "04 17 29 29 25 31 60 90",
        "80 40 21 23 54 76 58 19",
    ),
    ("50 23 06 29 58 66 46 38", "20 14 18 49 77 55 27", "60 22 06 29 78 85 55 47"),
    (
        "11 41 60 60 55 59 | 25 55 95",
        "21 40 40 45 49 | 05 45 94",
        "12 10 10 40 70 70 55 49 49 27 25 55 94",
        "02 20 41 60 60 55 49 | 15 55 85",
        "00 30 70 70 65 49 | 24 64 94",
    ),
    (
        "19 15 21 50 72 44 44 76 68 29",  # like a B
        "30 14 19 | 30 61 53 34 34 65 67 39 18",
        "11 34 57 39 27 44 81",
        "60 31 15 18 49 77 55 34 62 60",
        "44 72 50 22 15 18 49 77 65 44",
    ),
    (
        "62 40 11 13 33 62 62 34 34 56 58 39",  # a head, and a tail like an S
        "35 13 21 50 72 54 24 24 36 39 19",
        "70 30 02 24 53 71 71 44 56 58 29",
        "43 12 30 61 53 23 45 57 49 29",
        "34 63 71 40 12 24 46 48 29",
        "44 73 71 40 12 24 45 47 39",
        "70 30 12 34 64 64 67 49 28",
        "33 52 40 12 14 44 73 71 71 66 59",
        "61 30 02 24 62 62 66 49 38",
    ),
)
_OWN_FORM = 0.2, 0.4, 0.22, 0.12, 0.2, 0.15, 0.15, 0.4, 0.14, 0.33
"""The share of writers who use one of the forms above, for each digit."""
_WIDTHS, _WIDTHS_OF_ONE = (0.5, 0.85), (0.28, 0.6)


class SumHand(Hand):
    """Writes digits, points and dashes."""

    def __init__(self, stock: Stock, rng: np.random.Generator) -> None:
        super().__init__(stock, rng, abroad=True)
        self.slant = rng.normal(0.17, 0.2)
        self._unrest = rng.uniform(0.15, 0.9)
        self._foreign_ones = rng.random() < 0.7
        self._digit_width = rng.lognormal(0.27, 0.2)
        crowded = rng.random() < 0.25
        self._digit_gap = rng.uniform(0, 0.14) if crowded else rng.uniform(0.14, 0.45)
        self._digit_joins = pick((0, 0, 0, 0, 0.1, 0.35), rng)
        self._zero_joins = pick((0, 0, 0, 0.8), rng)
        self._zero_size = pick((1, 1, 1, 1, 0.85, 0.85, 0.7), rng)
        self._hasty_forms = [form * (rng.random() < 0.4) for form in self._hasty_forms]
        self._forms = [
            pick(forms, rng) if rng.random() < share else ""
            for forms, share in zip(_FORMS, _OWN_FORM, strict=True)
        ]

    def _digit(self, character: str) -> Shape:
        if not (form := self._forms[int(character)]):
            return super()._digit(character)
        width = self._rng.uniform(*(_WIDTHS_OF_ONE if character == "1" else _WIDTHS))
        points = pen_path(form, width, self._rng)
        return Shape(points - np.array([0, 1]), ink.width(points))
