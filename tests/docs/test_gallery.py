import inspect
import re
import runpy
from pathlib import Path

import numpy as np
from PIL import Image

from cytopost import morphology

DOCS = Path(__file__).parents[2] / "docs"
NOT_OPERATORS = {"diamond", "disk", "rectangle", "run"}
FUNCTIONS = [name for name in morphology.__all__ if inspect.isfunction(getattr(morphology, name))]


def without_costs(page):
    return re.sub(r"\| \d+( \(loops\))? \|$", "", page.read_text(), flags=re.MULTILINE)


def test_the_gallery_shows_every_operator_as_its_script_draws_it(tmp_path):
    runpy.run_path(str(DOCS / "gallery.py"))["draw"](tmp_path)
    page = without_costs(DOCS / "gallery.md")
    assert page == without_costs(tmp_path / "gallery.md")
    assert set(re.findall(r"^\| `(\w+)\(", page, re.MULTILINE)) == set(FUNCTIONS) - NOT_OPERATORS
    for drawn in (tmp_path / "gallery").iterdir():
        with Image.open(drawn) as fresh, Image.open(DOCS / "gallery" / drawn.name) as kept:
            assert np.array_equal(fresh, kept), drawn.name


def test_every_function_documents_its_parameters_result_and_an_example():
    for name in FUNCTIONS:
        function = getattr(morphology, name)
        described, _, rest = function.__doc__.partition("Returns\n")
        for parameter in inspect.signature(function).parameters:
            assert re.search(rf"^\s*\*?(\w+, )*{parameter}\b", described, re.MULTILINE), name
        assert f"{name}(" in rest.partition("Examples\n")[2], name
