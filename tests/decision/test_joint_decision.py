"""The decision alone, on lines typed as the network might read them."""

import re

import numpy as np
import pytest

from cytopost.decision import decide, open_directory
from cytopost.methods.auto import ZIPS, Auto
from cytopost.recognition.alphabet import ALPHABET, encode
from cytopost.recognition.frames import Frames
from cytopost.recognition.pattern import parse
from cytopost.recognition.sighting import Sighting
from cytopost.recognition.wording import LineWording
from cytopost.support.spelling import fold
from cytopost.types import Box, Metrics, NormalisedImage, ZipCandidate

WORKING = NormalisedImage(
    np.zeros((1, 1), np.uint8), Metrics(5, 40), 255, np.eye(2, 3), (100, 2000)
)


def typed(text):
    """Symbols in brackets are equally likely."""
    rows = []
    for doubtful, plain in re.findall(r"\[(.*?)]|(.)", text):
        if symbols := fold(doubtful or plain) or plain * (plain == " "):
            for column in encode(symbols), encode("_"):
                rows.append(np.bincount(column, minlength=len(ALPHABET)) + 1e-6)
    chances = np.array(rows)
    return Frames(chances / chances.sum(axis=1, keepdims=True), np.arange(len(rows), dtype=float))


def decided(*lines):
    *above, last = map(typed, lines)
    sighting = Sighting(parse(last), 0, len(last))
    codes = sighting.spellings
    chances = dict(zip(codes, sighting.chances(codes).tolist(), strict=True))
    wording = LineWording([*above, last[: sighting.start]])
    spot = ZipCandidate(chances, 0, (Box(0, 0, 9, 9),), codes[0], None, wording)
    return decide([spot], WORKING, open_directory(None), Auto.min_confidence, ZIPS)


def test_an_even_doubt_between_two_cities_needs_the_words():
    assert decided("[59]9802").status == "rejected"
    assert decided("Missoula MT [59]9802").zip == "59802"
    assert decided("Juneau AK [59]9802").zip == "99802"


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("Calif. [69]0210", "90210"),
        ("california [69]0210", "90210"),
        ("N.Y. [19]0001", "10001"),
        ("Penna. [19]5213", "15213"),
        ("PENNSYLVANIA [19]5213", "15213"),
        ("St. Louis [69]3101", "63101"),
        ("Saint Louis [69]3101", "63101"),
        ("Ft. Worth [37]6104", "76104"),
        ("Mt. Vernon [19]0550", "10550"),
        ("Hollywood [69]0028", "90028"),
        ("City Missoula State MT Zip [59]9802", "59802"),
    ],
)
def test_any_form_of_city_or_state_counts(line, code):
    alone, worded = decided(line.split()[-1]), decided(line)
    assert worded.candidates[0].zip == code
    assert worded.confidence > max(0.9, alone.confidence)


def test_the_city_may_stand_on_the_line_above():
    assert decided("Missoula, Montana", "[59]9802").zip == "59802"


@pytest.mark.parametrize("city", ["Zootown", "Misoulah, MT", "xqzvw kj", "The Garden Spot"])
def test_a_city_that_matches_nothing_is_no_evidence_against(city):
    reading = decided(f"{city} 59802")
    assert reading.zip == "59802"
    assert reading.confidence >= decided("59802").confidence - 0.01


def test_clear_digits_against_a_clear_city_are_rejected_as_read():
    reading = decided("Missoula MT 99802")
    assert (reading.status, reading.digits) == ("rejected", "99802")
    assert reading.reason == "99802 is Juneau, AK, which contradicts the city, read as Missoula, MT"


def test_a_city_does_not_force_a_retired_zip_onto_a_live_one():
    reading = decided("Clearwater FL 34620")
    assert (reading.digits, reading.reason) == ("34620", "34620 is not in the ZIP directory")


def test_the_directory_alone_does_not_overrule_a_digit():
    assert not open_directory(None).find("66484")
    reading = decided("6[66666555556]484")
    assert (reading.status, reading.candidates[0].zip) == ("rejected", "65484")
    assert decided("Huggins MO 6[66666555556]484").zip == decided("65484").zip == "65484"


def test_an_inactive_entry_counts():
    assert not open_directory(None).find("10048").active
    assert decided("New York NY 10048").zip == "10048"


@pytest.mark.parametrize(
    "line",
    [
        "59802 Lantern Hill Drive",
        "P.O. Box 59802",
        "Suite 59802",
        "Phone 406-555-9802",
        "4065559802",
        "Missoula MT 598021",
        "Missoula MT 5980",
    ],
)
def test_other_numbers_are_rejected(line):
    assert decided(line).status == "rejected"
