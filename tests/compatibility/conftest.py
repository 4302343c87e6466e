import json
import shutil
from pathlib import Path

import pytest

RELEASES = ["e69cac8"]


@pytest.fixture(params=RELEASES)
def release(request, tmp_path, monkeypatch):
    """Moves to a copy of the files that a release wrote, and gives its public surface."""
    folder = Path(__file__).with_name(request.param)
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "release"))
    return json.loads(Path("surface.json").read_text())
