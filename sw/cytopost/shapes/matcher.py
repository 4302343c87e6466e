"""The model matcher of Gillies et al. (1989): binds features to a model's slots, or refuses.

`cytopost.shapes.notation` reads and writes models as text.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from cytopost.errors import UsageError

ANY_KIND = "any"
MAX_STEPS = 20_000
"""Bindings tried before a search gives up, and refuses."""

Range = tuple[float, float]
"""Both ends belong to it, and may be infinite."""


@dataclass(frozen=True, eq=False)
class Feature:
    """Something found in an image."""

    kind: str
    attributes: Mapping[str, float]


@dataclass(frozen=True)
class Pattern:
    """The features of one kind, or of `ANY_KIND`, that have these attributes in these ranges."""

    kind: str
    ranges: Mapping[str, Range] = field(default_factory=dict)

    def fits(self, feature: Feature) -> bool:
        """Whether `feature` is one of them."""
        return self.kind in (ANY_KIND, feature.kind) and all(
            low <= feature.attributes.get(name, math.nan) <= high
            for name, (low, high) in self.ranges.items()
        )


@dataclass(frozen=True)
class FeatureSlot:
    """A named place for one feature."""

    name: str
    pattern: Pattern
    optional: bool = False


@dataclass(frozen=True)
class Relation:
    """An attribute of one slot, less an attribute of another, lies in a range."""

    first: str
    first_attribute: str
    second: str
    second_attribute: str
    difference: Range

    def holds(self, bindings: Mapping[str, Feature]) -> bool:
        """True also while either slot is empty."""
        if self.first not in bindings or self.second not in bindings:
            return True
        first = bindings[self.first].attributes.get(self.first_attribute, math.nan)
        second = bindings[self.second].attributes.get(self.second_attribute, math.nan)
        return self.difference[0] <= first - second <= self.difference[1]


@dataclass(frozen=True)
class Model:
    """What a set of features must hold to be one thing."""

    name: str
    slots: tuple[FeatureSlot, ...]
    relations: tuple[Relation, ...] = ()
    forbidden: tuple[Pattern, ...] = ()
    """No feature that is left unbound may fit one of these; all others may be left."""
    weight: float = 0.0
    """What a match is worth to the caller; the matcher ignores it."""

    def __post_init__(self) -> None:
        names = {slot.name for slot in self.slots}
        if len(names) < len(self.slots):
            raise UsageError(f"model {self.name} has two slots of one name")
        related = {name for r in self.relations for name in (r.first, r.second)}
        if unknown := sorted(related - names):
            raise UsageError(f"model {self.name} has no slot named {unknown[0]}")


Bindings = dict[str, Feature]
"""The feature in each slot, by the slot's name; an empty optional slot is left out."""


def match(model: Model, features: Sequence[Feature]) -> Bindings | None:
    """Give each of a model's slots a feature of its own.

    Args:
        model: What to look for, as `cytopost.shapes.notation.parse_models` makes it.
        features: What was found in the image. Earlier ones are tried first.

    Returns:
        The feature in each slot, by the slot's name. It is None if the model does not fit, or if
        `MAX_STEPS` bindings have been tried in vain.

    Example:
        >>> nine = Model("nine", (FeatureSlot("loop", Pattern("hole", {"y": (0, 9)})),))
        >>> match(nine, [Feature("hole", {"y": 5})])
        {'loop': Feature(kind='hole', attributes={'y': 5})}
        >>> match(nine, [Feature("hole", {"y": 15})]) is None
        True
    """
    return next(matches(model, features), None)


def matches(
    model: Model, features: Sequence[Feature], max_steps: int = MAX_STEPS
) -> Iterator[Bindings]:
    """Every way to give each slot a feature of its own, found within `max_steps`.

    Earlier slots get earlier features first, and an optional slot is tried filled before empty.
    """
    choices = [[f for f in features if slot.pattern.fits(f)] for slot in model.slots]
    needed = {f for f in features if any(pattern.fits(f) for pattern in model.forbidden)}
    if not all(fit or slot.optional for slot, fit in zip(model.slots, choices, strict=True)):
        return
    bindings: Bindings = {}
    steps = 0

    def search(depth: int) -> Iterator[Bindings]:
        nonlocal steps
        if len(needed.difference(bindings.values())) > len(model.slots) - depth:
            return
        if depth == len(model.slots):
            yield dict(bindings)
            return
        slot = model.slots[depth]
        for feature in choices[depth]:
            steps += 1
            if steps > max_steps:
                return
            if feature not in bindings.values():
                bindings[slot.name] = feature
                if all(relation.holds(bindings) for relation in model.relations):
                    yield from search(depth + 1)
                del bindings[slot.name]
        steps += 1
        if slot.optional and steps <= max_steps:
            yield from search(depth + 1)

    yield from search(0)
