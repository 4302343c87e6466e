"""Pen paths of digits as they are taught outside the United States, or dashed off anywhere."""

import numpy as np

from cytopost.training.synthetic import ink
from cytopost.training.synthetic.pen_digits import pen_path

# In the notation of `pen_digits`.
_FORMS = (
    (
        "60 21 05 28 69 95 81 40 13",
        "40 04 18 59 96 82 40 21 51 90",  # closed with a tail to the next digit
        "31 04 19 68 94 70 30 04 17",  # once and a half round
        "71 30 04 29 78 93 60",
        "09 37 73 60 22 16 49 86 82 50",  # led into from below
    ),
    (
        "09 35 60 60 75 99",  # like a tent
        "08 34 70 70 75 79",
        "07 44 80 80 75 79",
        "09 45 90 90 75 79",
        "06 43 80 80 65 59",
        "05 33 60 60 66 79 98",
        "04 32 60 60 55 59 | 19 59 99",
        "06 33 60 60 55 49 49 19 19 59 98",  # on a foot, in one stroke
        "08 44 71 60 42 47 69 98",  # looped, like an l
        "03 32 70 70 55 49",
        "02 31 60 60 65 69",
        "13 42 60 60 45 39 39 69 98",
        "09 26 50 50 66 79 98",
        "04 22 50 71 85 89",  # rounded, like an n
        "09 36 62 70 61 55 59 88",  # the upstroke retraced
        "50 45 49",
    ),
    (
        "33 12 30 71 65 29 07 26 59 98",
        "13 31 60 72 46 09 09 37 69 98",
        "24 02 30 61 55 19 08 27 59 97",
        "02 40 61 45 08 08 48 98",
        "05 32 60 71 46 19 19 47 68 98",  # led into from the left
        "44 23 31 60 82 56 19 08 37 69 98",  # like a Q
        "55 24 12 40 72 66 39 08 17 48 89",  # its head as large as a 9's
        "63 44 22 50 72 47 09 09 48 99",
    ),
    (
        "01 40 70 70 34 34 75 77 39 08",
        "11 50 71 43 24 54 86 58 19 07",
        "20 60 62 34 34 65 67 29 08 37 86",  # with a loop below
        "10 51 33 33 64 67 39 08",
        "02 30 61 44 44 74 87 59 28",
    ),
    (
        "40 13 06 36 95 | 73 66 59",
        "50 23 06 06 46 86 | 74 77 79",
        "30 03 15 54 81 81 65 49",  # like a y
        "60 24 06 27 66 73 73 66 69",  # like a lightning flash
        "69 64 70 70 33 06 06 46 96",  # the stem drawn first, upwards
        "40 14 06 26 65 83 62 56 59",  # looped where the strokes meet
        "20 03 05 45 84 84 76 79",  # like a chair
        "50 14 07 07 47 97 | 65 67 69",
        "40 24 08 08 36 65 77 79",  # like an h
        "30 14 07 07 57 | 84 77 79",  # the stem apart
    ),
    (
        "90 50 31 33 56 48 19 07",
        "90 60 41 35 38 19 06",  # a mere flourish
        "30 23 23 53 76 58 19 07 | 30 60 90",
        "20 23 55 57 29 07 | 41 70 90",
        "05 18 29 29 34 41 60 90",  # like a root sign
        "80 40 12 24 65 87 59 08",
        "21 14 14 54 87 59 18 27 | 21 50 90",
        "31 24 46 38 09 | 31 31 60 90",
    ),
    (
        "70 32 06 19 58 75 45 27 39",
        "50 13 07 39 77 65 36 18",
        "80 41 14 08 39 77 55 36 57 96",
        "60 22 06 29 68 66 37 28",
        "09 45 71 60 23 17 49 77 55 37",  # led into from below
    ),
    (
        "01 30 70 70 55 49 | 15 55 95",
        "02 21 60 60 55 59 | 06 45 94",
        "11 41 60 60 55 49 49 36 15 15 55 94",  # crossed without lifting the pen
        "31 50 50 55 49 | 05 55 95",  # hardly more than a cross
        "03 01 01 40 70 70 65 59 | 25 65 95",
        "00 21 51 70 70 55 39 | 15 55 94",
        "01 40 60 60 54 48 48 26 25 55 95",
        "11 40 71 65 59 | 26 65 95",
    ),
    (
        "70 30 12 45 67 39 08 35 72 90",
        "50 21 33 66 49 17 44 71 50",
        "60 21 13 54 87 59 27 44 82",
        "50 21 23 53 71 50 | 43 16 29 68 75 43",
        "09 45 71 50 22 45 67 49 27",  # begun from below
        "10 23 56 59 28 35 62 90",  # open at the top
        "21 15 19 | 21 50 72 44 44 76 68 29",  # like a B
        "53 21 40 71 53 26 29 69 86 53",
    ),
    (
        "71 40 12 24 63 81 81 76 49 08",  # like a g
        "70 30 02 24 72 72 65 39",
        "61 30 02 14 53 71 71 66 48 19 07",
        "44 12 30 71 63 34 34 55 39",
        "34 13 11 40 81 73 44 33 36 29",  # like a P
        "80 40 12 34 72 80 80 65 59 | 36 66 96",  # crossed
        "71 40 13 34 72 72 77 49 28 56 95",  # with a loop below
        "60 21 03 34 62 62 64 69",
        "54 23 11 40 82 64 44 44 47 49",  # the stem under the middle
        "29 25 22 50 82 64 24",  # a P outright
    ),
)
FORM_COUNT = np.lcm.reduce([len(forms) for forms in _FORMS])
_WIDTHS, _WIDTHS_OF_ONE = (0.5, 0.9), (0.3, 0.7)


def foreign_digit(digit: int, habit: int, rng: np.random.Generator) -> ink.Points:
    """The centre line of `digit`; a `habit` below `FORM_COUNT` always picks the same form."""
    forms = _FORMS[digit]
    width = rng.uniform(*(_WIDTHS_OF_ONE if digit == 1 else _WIDTHS))
    return pen_path(forms[habit % len(forms)], width, rng)
