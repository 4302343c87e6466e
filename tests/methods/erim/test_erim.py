import csv
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

import cytopost
from blocks import read_with
from cytopost.errors import UsageError
from cytopost.intake import grey_pages
from cytopost.methods.erim.method import Erim

SAMPLES = Path(__file__).parents[3] / "samples"
with (SAMPLES / "labels.csv").open() as table:
    ZIPS = {row["file"]: row["zip"] for row in csv.DictReader(table)}


@pytest.mark.parametrize("name", ZIPS)
def test_the_likeliest_zip_of_each_sample_is_its_own(name):
    assert cytopost.read(SAMPLES / name, method="erim").candidates[0].zip == ZIPS[name]


@pytest.mark.parametrize("part", Erim.parts)
def test_a_plain_block_needs_no_one_part(part):
    page = next(grey_pages(SAMPLES / "plain.png"))
    assert read_with(Erim([part]), page, 0).zip == ZIPS["plain.png"]


def test_one_classifier_must_stay():
    with pytest.raises(UsageError, match="cavity and kanungo"):
        Erim(["cavity", "kanungo"])


def test_a_cropped_number_is_read_with_no_length_known():
    page = np.full((70, 330), 255, np.uint8)
    cv2.putText(page, "2730546", (12, 55), cv2.FONT_HERSHEY_SIMPLEX, 1.8, 0, 3)
    assert cytopost.read(page, method="erim", field=True).digits == "2730546"


@pytest.mark.parametrize("field", [False, True])
def test_noise_is_rejected(field):
    noise = cv2.GaussianBlur(np.random.default_rng(0).random((200, 600)), (0, 0), 2)
    page = np.where(noise > 0.53, 0, 255).astype(np.uint8)
    assert cytopost.read(page, method="erim", field=field).status == "rejected"


def test_no_network_runs():
    code = (
        f"import sys, cytopost; cytopost.read({str(SAMPLES / 'plain.png')!r}, method='erim');"
        "print('onnxruntime' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
