"""A method is a choice of splitters and classifier."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

from cytopost.digits import CLASSIFIERS
from cytopost.records import Classifier, Splitter
from cytopost.split import SPLITTERS


@dataclass(frozen=True)
class Method:
    """The parts that the phases are handed."""

    splitters: tuple[Splitter, ...]
    classifier: Classifier


METHODS: dict[str, Callable[[], Method]] = {
    "auto": lambda: Method((SPLITTERS["seam"](),), CLASSIFIERS["network"]()),
}


@functools.cache
def load_method(name: str = "auto") -> Method:
    """The method of that name; its weights are loaded once a process."""
    return METHODS[name]()
