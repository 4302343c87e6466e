import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import cytopost_hdl
from cytopost.errors import DeviceError
from cytopost_sim import build
from cytopost_sim.variant import Variant

DEFAULT = Variant()


def test_the_hash_follows_the_variant_and_the_source(tmp_path, monkeypatch):
    before = build.design_hash(DEFAULT)
    assert build.design_hash(replace(DEFAULT, spram=True)) != before
    copy = shutil.copytree(Path(cytopost_hdl.__file__).parent, tmp_path / "hdl")
    monkeypatch.setattr(cytopost_hdl, "__file__", str(copy / "__init__.py"))
    assert build.design_hash(DEFAULT) == before
    (copy / "array" / "lane.py").write_text("")
    assert build.design_hash(DEFAULT) != before


def test_a_cached_library_needs_no_compiler_and_a_new_one_says_so(tmp_path, monkeypatch, capsys):
    built = build.shared_library(DEFAULT)
    capsys.readouterr()
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert build.shared_library(DEFAULT) == built
    assert capsys.readouterr().err == ""
    monkeypatch.setenv("CYTOPOST_CACHE", str(tmp_path))
    with pytest.raises(DeviceError, match="no-such-compiler was not found"):
        build.shared_library(DEFAULT)
    assert list(tmp_path.iterdir()) == []
