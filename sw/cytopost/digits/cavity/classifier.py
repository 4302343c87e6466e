"""Gillies' digit recogniser: cavity features, matched against declarative models of the digits."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from cytopost.digits.cavity import file as cavity_file
from cytopost.digits.cavity.bank import ModelBank
from cytopost.digits.cavity.features import ABSENT, Table, features_of, measure
from cytopost.digits.probabilities import softmax
from cytopost.shapes.matcher import Bindings, Model, match
from cytopost.types import NOT_A_DIGIT, Grey, Probabilities

SHIPPED_MODELS = Path(__file__).with_name("cavity.txt")
_BATCH = 256  # keeps memory bounded


@dataclass(frozen=True)
class Recognition:
    """A digit, and why it is that digit."""

    digit: int
    chance: float
    matches: tuple[tuple[Model, Bindings], ...]
    """The digit's models that match, the weightiest first, each with its bindings."""


class ModelScorer:
    """Turns features into probabilities: each model that matches adds its weight to its class."""

    def __init__(self, models: Sequence[Model]) -> None:
        self.models = models
        self._bank = ModelBank(models)
        self._weights = np.zeros((NOT_A_DIGIT + 1, len(models)), np.float32)
        for index, model in enumerate(models):
            self._weights[cavity_file.class_of(model), index] = model.weight

    def probabilities(self, table: Table) -> Probabilities:
        """A row for each glyph of the table."""
        probabilities = np.empty((table.shape[-1], NOT_A_DIGIT + 1), np.float32)
        for start in range(0, len(probabilities), _BATCH):
            matched = self._bank.matched(table[..., start : start + _BATCH])
            probabilities[start : start + _BATCH] = softmax(
                (self._weights @ matched.astype(np.float32)).T
            )
        probabilities[table[-1, 0, 0] == ABSENT] = np.arange(NOT_A_DIGIT + 1) == NOT_A_DIGIT
        return probabilities


class CavityClassifier:
    """Classifies glyphs with the shipped models, or with a file from `cytopost train cavity`.

    The file is opened on first use. `device` runs the morphology.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None, device: str = "cpu") -> None:
        self._path = SHIPPED_MODELS if path is None else Path(path)
        self._device = device

    @property
    def min_chance(self) -> float:
        """The least probability of a digit that is not rejected."""
        return self._file[1]

    def classify(self, glyphs: Sequence[Grey]) -> Probabilities:
        """Probabilities of shape (n, 11): the digits 0 to 9, then "not a digit".

        A glyph is a 2-D crop of any size, binary or grey, with bright ink on 0.
        """
        return self._evidence.probabilities(measure(glyphs, self._device))

    def recognise(self, glyph: Grey) -> Recognition | None:
        """The digit with its matching models and their bindings, or None for a refusal."""
        table = measure([glyph], self._device)
        probabilities = self._evidence.probabilities(table)[0, :NOT_A_DIGIT]
        digit, features = int(probabilities.argmax()), features_of(table, 0)
        if probabilities[digit] < self.min_chance:
            return None
        own = [m for m in self._evidence.models if m.slots and cavity_file.class_of(m) == digit]
        matches = tuple(
            (model, bindings)
            for model in sorted(own, key=lambda model: -model.weight)
            if (bindings := match(model, features)) is not None
        )
        return Recognition(digit, float(probabilities[digit]), matches)

    @cached_property
    def _file(self) -> tuple[tuple[Model, ...], float]:
        return cavity_file.load(self._path)

    @cached_property
    def _evidence(self) -> ModelScorer:
        return ModelScorer(self._file[0])
