"""The text file of digit models: a heading, then models in `cytopost.shapes.notation`."""

import re
from collections.abc import Sequence
from pathlib import Path

from cytopost.digits.cavity.features import ATTRIBUTES
from cytopost.errors import InputError
from cytopost.shapes.matcher import ANY_KIND, Model
from cytopost.shapes.notation import format_model, parse_models

CLASS_NAMES = (*"0123456789", "other")
FORMAT_VERSION = 1
MAX_BYTES = 4_000_000
MAX_WEIGHT = 1000
_NAME = "# cytopost cavity models, format"
_THRESHOLD = "# min_chance"
_ALL_ATTRIBUTES = tuple({name for names in ATTRIBUTES.values() for name in names})


def class_of(model: Model) -> int:
    """The classifier's column that a model named ``CLASS`` or ``CLASS-ANYTHING`` speaks for."""
    return CLASS_NAMES.index(model.name.partition("-")[0])


def to_text(models: Sequence[Model], min_chance: float) -> str:
    """The file's content. Its last line shows that it is whole."""
    heading = f"{_NAME} {FORMAT_VERSION}\n{_THRESHOLD} {min_chance:.3f}\n"
    return "\n".join([heading, *map(format_model, models), "# end\n"])


def load(path: Path) -> tuple[tuple[Model, ...], float]:
    """A file's models and its reject threshold."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"larger than {MAX_BYTES:,} bytes")
        return _parsed(content.decode("utf-8-sig", errors="replace"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _parsed(text: str) -> tuple[tuple[Model, ...], float]:
    if not (heading := re.match(rf"{_NAME} (\S+)\s+", text)):
        raise InputError("not a model from `cytopost train cavity`")
    if heading[1] != str(FORMAT_VERSION):
        raise InputError(
            f"model format {heading[1]}, but this release reads format {FORMAT_VERSION}; "
            "upgrade Cytopost"
        )
    if not (threshold := re.match(rf"{_THRESHOLD} (0\.\d+)\s", text[heading.end() :])):
        raise InputError(f"line 2: expected `{_THRESHOLD}` and a number such as 0.5")
    if not text.rstrip().endswith("# end"):
        raise InputError("cut short: the last line is not `# end`")
    if not (models := parse_models(text)):
        raise InputError("holds no models")
    for model in models:
        _check(model)
    return models, float(threshold[1])


def _check(model: Model) -> None:
    if model.name.partition("-")[0] not in CLASS_NAMES:
        raise InputError(f"model {model.name} is not named for a digit, or `other`")
    if abs(model.weight) > MAX_WEIGHT:
        raise InputError(f"model {model.name}: a weight is from -{MAX_WEIGHT} to {MAX_WEIGHT}")
    kinds = {slot.name: slot.pattern.kind for slot in model.slots}
    patterns = (*(slot.pattern for slot in model.slots), *model.forbidden)
    used = [(pattern.kind, list(pattern.ranges)) for pattern in patterns]
    for r in model.relations:
        used += [(kinds[r.first], [r.first_attribute]), (kinds[r.second], [r.second_attribute])]
    for kind, names in used:
        known = _ALL_ATTRIBUTES if kind == ANY_KIND else ATTRIBUTES.get(kind)
        if known is None:
            raise InputError(f"model {model.name}: no feature is of kind {kind}")
        if unknown := [name for name in names if name not in known]:
            raise InputError(f"model {model.name}: kind {kind} has no {unknown[0]}")
