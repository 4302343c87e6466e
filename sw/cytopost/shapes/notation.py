"""Models as text that a person can read and write.

::

    model nine weight 2.5
      loop: hole y ..0.45 area 0.02..    # a slot; a range may be open at either end
      bay?: west                         # an optional slot
      bay.y - loop.y 0.1..0.6            # a relation
      no hole area 0.01..                # what may not be left unbound
"""

import math
from dataclasses import replace

from cytopost.errors import InputError, UsageError
from cytopost.shapes.matcher import FeatureSlot, Model, Pattern, Range, Relation


def parse_models(text: str) -> tuple[Model, ...]:
    r"""Read models from their notation.

    Args:
        text: Any number of models. A relation must come after the slots that it names.

    Returns:
        The models, in the order of the text.

    Raises:
        InputError: The text has a mistake. The message gives its line.

    Example:
        >>> (nine,) = parse_models("model nine\n  loop: hole y ..9")
        >>> nine.name, nine.slots[0].pattern
        ('nine', Pattern(kind='hole', ranges={'y': (-inf, 9.0)}))
    """
    models: list[Model] = []
    for number, line in enumerate(text.splitlines(), 1):
        words = line.partition("#")[0].split()
        try:
            if words[:1] == ["model"]:
                models.append(_heading(words))
            elif words and not models:
                raise ValueError("expected `model NAME`")
            elif words:
                models[-1] = _extended(models[-1], words)
        except (ValueError, UsageError) as error:
            raise InputError(f"line {number}: {error}") from error
    return tuple(models)


def format_model(model: Model) -> str:
    """Write a model in the notation.

    Args:
        model: The model to write.

    Returns:
        The lines that `parse_models` reads back as the same model.

    Example:
        >>> loop = FeatureSlot("loop", Pattern("hole", {"y": (0, 9)}))
        >>> print(format_model(Model("nine", (loop,), weight=2.5)), end="")
        model nine weight 2.5
          loop: hole y 0..9
    """
    weight = f" weight {_number_text(model.weight)}" if model.weight else ""
    lines = [
        f"model {model.name}{weight}",
        *(f"{s.name}{'?' * s.optional}: {_pattern_text(s.pattern)}" for s in model.slots),
        *(
            f"{r.first}.{r.first_attribute} - {r.second}.{r.second_attribute} "
            + _range_text(r.difference)
            for r in model.relations
        ),
        *(f"no {_pattern_text(pattern)}" for pattern in model.forbidden),
    ]
    return "\n  ".join(lines) + "\n"


def _heading(words: list[str]) -> Model:
    match words:
        case [_, name]:
            return Model(name, ())
        case [_, name, "weight", weight]:
            return Model(name, (), weight=_number(weight))
    raise ValueError("expected `model NAME`, or `model NAME weight NUMBER`")


def _extended(model: Model, words: list[str]) -> Model:
    match words:
        case ["no", kind, *ranges]:
            return replace(model, forbidden=(*model.forbidden, _pattern(kind, ranges)))
        case [name, kind, *ranges] if name.endswith(":"):
            slot = FeatureSlot(name.rstrip("?:"), _pattern(kind, ranges), name.endswith("?:"))
            return replace(model, slots=(*model.slots, slot))
        case [first, "-", second, difference] if first.count(".") == second.count(".") == 1:
            (one, its), (other, others) = first.split("."), second.split(".")
            relation = Relation(one, its, other, others, _range(difference))
            return replace(model, relations=(*model.relations, relation))
    raise ValueError("expected a slot, a relation or `no KIND`")


def _pattern(kind: str, words: list[str]) -> Pattern:
    ranges = {name: _range(text) for name, text in zip(words[::2], words[1::2], strict=False)}
    if 2 * len(ranges) != len(words):
        raise ValueError("each attribute stands once, followed by its range")
    return Pattern(kind, ranges)


def _range(text: str) -> Range:
    first, dots, last = text.partition("..")
    low = _number(first) if first else -math.inf
    high = _number(last) if last else math.inf
    if not dots or low > high:
        raise ValueError(f"{text} is not a range, LOW..HIGH")
    return low, high


def _number(text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise ValueError(f"{text} is not a number")


def _pattern_text(pattern: Pattern) -> str:
    return " ".join([pattern.kind, *(f"{n} {_range_text(r)}" for n, r in pattern.ranges.items())])


def _range_text(bounds: Range) -> str:
    return "..".join("" if math.isinf(end) else _number_text(end) for end in bounds)


def _number_text(number: float) -> str:
    return repr(float(number)).removesuffix(".0")
