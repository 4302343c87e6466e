"""The real tools, as a user runs them. The largest board takes most of half an hour."""

import json
import os
import subprocess
import sys

import pytest

from cytopost_boards import BOARDS

pytestmark = pytest.mark.long
PREAMBLES = {".bin": bytes.fromhex("7eaa997e"), ".bit": bytes.fromhex("ffffbdb3")}


def build(folder, *arguments):
    command = [sys.executable, "-m", "cytopost", "build", *arguments, "--out", "my board"]
    environment = {**os.environ, "PATH": os.defpath}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("name", BOARDS)
def test_each_board_meets_timing_as_shipped(name, tmp_path):
    done = build(tmp_path, name)
    assert done.returncode == 0, done.stderr
    report = json.loads((tmp_path / "my board" / "report.json").read_text())
    bitstream = tmp_path / "my board" / report["bitstream"]
    assert PREAMBLES[bitstream.suffix] in bitstream.read_bytes()[:200]
    assert report["fmax_mhz"] >= report["clock_mhz"]
    # nextpnr keeps the period in whole picoseconds, and the report has two decimals.
    assert report["clock_mhz"] == pytest.approx(BOARDS[name].design.clock_hz / 1e6, abs=0.015)
    assert all(0 < cells["used"] <= cells["available"] for cells in report["resources"].values())


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--stages", "1", "--clock", "90"], "timing is missed"), (["--stages", "5"], "does not fit")],
)
def test_a_core_past_the_chips_limits_gives_no_bitstream(options, message, tmp_path):
    done = build(tmp_path, "icebreaker", *options)
    assert (done.returncode, message in done.stderr) == (3, True), done.stderr
    assert [path.name for path in (tmp_path / "my board").iterdir()] == ["work"]
