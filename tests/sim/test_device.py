import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cytopost_hdl
from cytopost.array import golden
from cytopost.errors import DeviceError
from cytopost_sim import build
from cytopost_sim.device import GEOMETRY, SimDevice
from cytopost_sim.stimulus import random_frame, random_setup


def test_random_passes_equal_the_golden_model_in_the_predicted_time():
    rng, device = np.random.default_rng(0), SimDevice()
    for _ in range(2000):
        shape = rng.permutation([rng.integers(1, 12), rng.choice([rng.integers(1, 30), 300])])
        setup, frame = random_setup(rng, GEOMETRY.stages), random_frame(rng, *shape)
        start = device.cycles
        got, expected = device.run_pass(setup, frame), golden.run_pass(setup, frame)
        assert (got.frame == expected.frame).all() and got[1:] == expected[1:], setup
        assert device.cycles - start == GEOMETRY.cycles(*shape)


def test_the_hash_follows_the_geometry_and_the_source(tmp_path, monkeypatch):
    before = build.design_hash(GEOMETRY)
    assert build.design_hash(replace(GEOMETRY, stages=5)) != before
    copy = shutil.copytree(Path(cytopost_hdl.__file__).parent, tmp_path / "hdl")
    monkeypatch.setattr(cytopost_hdl, "__file__", str(copy / "__init__.py"))
    assert build.design_hash(GEOMETRY) == before
    (copy / "lane.py").write_text("")
    assert build.design_hash(GEOMETRY) != before


def test_a_cached_library_needs_no_compiler_and_a_new_one_says_so(tmp_path, monkeypatch, capsys):
    built = build.shared_library(GEOMETRY)
    capsys.readouterr()
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert build.shared_library(GEOMETRY) == built
    assert capsys.readouterr().err == ""
    monkeypatch.setenv("CYTOPOST_CACHE", str(tmp_path))
    with pytest.raises(DeviceError, match="no-such-compiler was not found"):
        build.shared_library(GEOMETRY)
    assert list(tmp_path.iterdir()) == []
