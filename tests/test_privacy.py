"""A reader of private mail leaves no identifier behind, and tells nobody that it ran."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[1] / "samples"
PAGES = [str(SAMPLES / "plain.png"), str(SAMPLES / "ruled.png")]
# ONNX Runtime stays quiet on a build server, which would hide the fault from this test.
KEPT_VARIABLES = "PATH", "LANG", "LD_LIBRARY_PATH"


@pytest.mark.parametrize(
    "arguments",
    [
        ["-c", f"import cytopost; print(cytopost.read({PAGES[0]!r}).status)"],
        ["-m", "cytopost", "read", "--json", "--jobs", "2", *PAGES],
    ],
    ids=["library", "workers"],
)
def test_reading_writes_nothing_under_the_home_folder(tmp_path, arguments):
    home = tmp_path / "home"
    home.mkdir()
    environment = {name: os.environ[name] for name in KEPT_VARIABLES if name in os.environ}
    environment |= {"HOME": str(home), "CYTOPOST_CACHE": str(tmp_path / "cache")}
    run = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True
    )
    assert "accepted" in run.stdout
    assert list(home.rglob("*")) == []
