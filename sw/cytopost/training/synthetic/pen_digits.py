"""Digits as pen paths, for the forms that mail has and the data sets' careful writers lack."""

import numpy as np

from cytopost.training.synthetic import ink

# A knot is "xy" on a 10 x 10 grid, y downwards. A doubled knot is a corner; "|" lifts the pen.
_FORMS = (
    (
        "50 12 06 39 87 93 50 22",  # overshot
        "30 04 18 49 87 93 71",  # open at the top
        "60 12 06 39 87 92 60 31 52 91",  # curled inside
        "22 06 39 87 92 50 11 03",
        "70 22 06 29 77 93 61 43",
    ),
    (
        "40 45 49",
        "50 44 49",
        "22 50 50 55 59",  # flagged
        "13 60 60 65 69",
        "06 43 70 70 75 79",  # with a long upstroke
        "22 50 50 55 59 | 19 59 99",  # flagged, on a foot
        "31 50 50 55 59 | 29 59 89",
        "40 64 59",  # bowed
        "60 45 59",
        "02 41 80 80 85 89",  # as in sans-serif print
        "07 54 90 90 95 99",  # with an upstroke nearly as long as the stem
        "04 42 70 70 66 69 98",  # flagged, with a hook
    ),
    (
        "12 40 72 66 29 07 26 58 99",  # looped
        "21 50 82 76 39 07 35 67 99",
        "23 11 40 62 46 19 08 17 48 79 97",  # curled at both ends
        "11 40 62 46 09 09 48 98",
        "10 40 52 36 08 08 37 68 99",
        "01 40 70 70 45 19 19 58 98",  # like a Z
        "20 51 65 48 19 07 36 68 98",
        "53 23 11 40 72 56 19 19 58 99",  # begun with a loop
        "00 21 35 28 09 07 27 58 98",  # with a long foot
    ),
    (
        "11 50 82 34 34 85 88 49 07",
        "10 50 80 80 34 34 85 88 49 08",  # flat top
        "22 40 71 63 34 44 75 77 39 08 17",
        "20 60 71 43 43 75 67 29 08",
        "02 40 81 53 35 35 64 86 68 39",
    ),
    (
        "20 13 05 05 55 95 | 70 65 69",  # open
        "10 03 25 64 80 80 75 79",  # in one stroke
        "60 33 06 06 56 96 | 60 65 69",  # closed
        "30 23 06 06 45 94 | 71 65 59",
        "10 14 14 44 84 | 80 85 89",
        "21 13 06 06 24 55 95 | 70 65 69",  # doubled back at the corner
        "20 04 16 55 72 80 71 65 69",
        "40 23 05 05 55 95 | 62 66 69",
        "20 14 07 07 25 55 95 | 61 65 69",  # like an H
        "50 23 07 07 36 75 | 74 77 79",  # with a short right stem
        "30 13 06 26 95 | 50 45 49",  # with the stems close together
    ),
    (
        "20 14 14 53 86 68 39 07 | 20 50 90",
        "11 14 14 44 66 48 19 08 | 30 60 90",  # the cap comes away
        "12 15 15 45 57 39 08 | 31 61 90",
        "90 50 21 13 55 67 39 08",  # like an S
        "21 23 55 57 29 07 | 22 51 90",
        "80 50 20 20 14 14 54 87 49 08",
    ),
    (
        "60 23 07 39 87 65 37 39",
        "40 13 07 29 67 75 55 47 69 98",  # the loop runs on
        "30 13 07 29 77 85 55 47 59",
        "70 33 07 29 78 86 46 18",
        "20 04 18 49 87 75 46 48 79",
        "81 50 13 07 49 87 65 16",
    ),
    (
        "00 40 90 90 64 49",
        "01 40 80 80 65 49 | 25 55 95",  # crossed
        "03 10 10 50 90 90 75 69",  # with a serif
        "02 10 10 41 80 80 64 49 | 35 65 94",
        "02 30 70 82 65 49",
        "12 20 31 61 90 90 64 39",
        "01 30 70 70 75 69 | 15 55 95",
    ),
    (
        "71 40 12 45 77 49 17 45 81",
        "60 21 23 66 58 29 17 44 90",  # open, with a flick
        "40 12 44 72 40 | 44 16 28 59 87 44",
        "30 12 45 68 39 17 44 72 80",
        "82 60 21 33 66 59 19 26 63 92",
    ),
    (
        "81 40 02 24 63 81 81 75 69",
        "70 31 03 25 64 82 82 75 59",  # open
        "81 40 02 24 63 81 81 86 59 18",  # curled foot
        "82 60 21 04 34 72 72 66 69",
        "61 40 11 03 34 81 81 85 89",
        "34 73 81 40 02 24 56 58 29",  # drawn on from the loop's left side
        "44 83 81 50 11 14 46 49",
    ),
)
_JITTER = 0.03
_WIDTHS = 0.45, 0.9
_WIDTHS_OF_ONE = 0.3, 0.55


def pen_digit(digit: int, rng: np.random.Generator) -> ink.Points:
    """The centre line of one random form of `digit`."""
    form = _FORMS[digit][rng.integers(len(_FORMS[digit]))]
    return pen_path(form, rng.uniform(*(_WIDTHS_OF_ONE if digit == 1 else _WIDTHS)), rng)


def pen_path(form: str, width: float, rng: np.random.Generator) -> ink.Points:
    """The points of a form in the order of writing, with its knots shaken."""
    knots = {
        knot: (np.array([int(knot[0]), int(knot[1])]) / 9 + rng.normal(0, _JITTER, 2)) * (width, 1)
        for knot in dict.fromkeys(form.replace("|", "").split())
    }
    strokes = [ink.curve([knots[knot] for knot in stroke.split()]) for stroke in form.split("|")]
    return ink.to_origin(ink.join(*strokes))
