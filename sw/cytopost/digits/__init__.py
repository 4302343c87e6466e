"""Digit classifiers: glyphs in, the chance of each digit and of "not a digit" out."""

from collections.abc import Callable

from cytopost.digits.network import DigitNetwork
from cytopost.records import Classifier

__all__ = ["CLASSIFIERS", "DigitNetwork"]

CLASSIFIERS: dict[str, Callable[[], Classifier]] = {
    "network": DigitNetwork,
}
