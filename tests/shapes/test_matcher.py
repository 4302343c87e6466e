import itertools
import math
import random

import pytest

from cytopost.errors import InputError
from cytopost.shapes.matcher import Feature, FeatureSlot, Model, Pattern, Relation, match, matches
from cytopost.shapes.notation import format_model, parse_models

(NINE,) = parse_models("""
model nine weight 2.5   # a loop over a bay
  loop: hole y ..0.45
  bay: west
  tail?: end y 0.8..
  bay.y - loop.y 0.1..0.6
  no hole
""")
LOOP, BAY, TAIL = Feature("hole", {"y": 0.3}), Feature("west", {"y": 0.7}), Feature("end", {"y": 1})


def test_binds_each_slot():
    high_bay = Feature("west", {"y": 0.1})
    assert match(NINE, [TAIL, high_bay, BAY, LOOP]) == {"loop": LOOP, "bay": BAY, "tail": TAIL}
    assert match(NINE, [BAY, LOOP]) == {"loop": LOOP, "bay": BAY}
    assert NINE.weight == 2.5


@pytest.mark.parametrize(
    "features",
    [
        [],
        [LOOP],
        [LOOP, Feature("west", {"y": 0.35})],
        [LOOP, Feature("west", {})],
        [LOOP, BAY, Feature("hole", {"y": 0.8})],
    ],
)
def test_refuses(features):
    assert match(NINE, features) is None


def random_model(rng):
    def bounds():
        low, high = sorted(rng.choices([-1, 0, 0.5, 1, 2, 3], k=2))
        return rng.choice([(low, high), (-math.inf, high), (low, math.inf)])

    def pattern():
        names = rng.sample("xy", rng.randrange(2))
        return Pattern(rng.choice(["p", "q", "any"]), {name: bounds() for name in names})

    names = "abc"[: rng.randint(1, 3)]
    return Model(
        "m",
        tuple(FeatureSlot(name, pattern(), rng.random() < 0.3) for name in names),
        tuple(
            Relation(rng.choice(names), "x", rng.choice(names), "y", bounds())
            for _ in range(rng.randrange(2))
        ),
        tuple(pattern() for _ in range(rng.randrange(2))),
        rng.choice([0, -1.25, 1e-7]),
    )


def every_binding(model, features):
    for choice in itertools.product([*features, None], repeat=len(model.slots)):
        pairs = list(zip(model.slots, choice, strict=True))
        bound = {slot.name: feature for slot, feature in pairs if feature}
        left = set(features) - set(choice)
        if (
            len(set(bound.values())) == len(bound)
            and all(slot.pattern.fits(f) if f else slot.optional for slot, f in pairs)
            and all(relation.holds(bound) for relation in model.relations)
            and not any(pattern.fits(f) for pattern in model.forbidden for f in left)
        ):
            yield bound


def test_search_equals_trying_everything():
    rng, found = random.Random(0), 0
    for _ in range(500):
        model = random_model(rng)
        features = [
            Feature(rng.choice("pq"), {"x": rng.randrange(3), "y": rng.randrange(3)})
            for _ in range(rng.randrange(5))
        ]
        expected = list(every_binding(model, features))
        assert list(matches(model, features)) == expected
        found += bool(expected)
    assert 100 < found < 400


def test_a_hopeless_search_ends():
    slots = tuple(FeatureSlot(f"s{n}", Pattern("p")) for n in range(12))
    model = Model("m", slots, (Relation("s0", "x", "s11", "x", (1, 2)),))
    assert match(model, [Feature("p", {"x": 0}) for _ in range(100)]) is None


def test_text_round_trip():
    rng = random.Random(1)
    models = tuple(random_model(rng) for _ in range(200))
    assert parse_models("\n".join(map(format_model, models))) == models


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("b: hole y", "followed by its range"),
        ("b: hole y 3", "not a range"),
        ("b: hole y 3..1", "not a range"),
        ("b: hole y nan..", "not a number"),
        ("a: hole", "two slots"),
        ("a.y - c.y 0..", "no slot named c"),
        ("hole", "expected a slot"),
        ("model", "model NAME"),
    ],
)
def test_mistakes_name_their_line(line, cause):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        parse_models(f"model m\n a: hole\n {line}")


def test_scrambled_text_parses_or_is_an_input_error():
    rng, refused = random.Random(2), 0
    for _ in range(500):
        text = list(format_model(NINE))
        text[rng.randrange(len(text))] = rng.choice(" \n.:?-#x9")
        try:
            models = parse_models("".join(text))
        except InputError:
            refused += 1
        else:
            assert parse_models("".join(map(format_model, models))) == models
    assert 0 < refused < 500
