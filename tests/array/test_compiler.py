import numpy as np
import pytest

from cytopost import morphology as m
from cytopost.array.compiler import compile_graph
from cytopost.array.program import Loop, Pass, flatten
from cytopost.devices.cpu import CpuDevice
from cytopost.devices.golden import GoldenDevice
from cytopost.expression import nodes
from cytopost.morphology.binary import look_up
from cytopost.morphology.programs import trace
from pictures import assert_same, binary, footprint, grey


def grow(rng, pool, steps, depth):
    """Add random expressions over those in the pool, so that many are live at once."""

    def pick(is_binary):
        choices = [image for image in pool if image.binary == is_binary]
        return choices[-1] if rng.random() < 0.5 else choices[rng.integers(len(choices))]

    def loop(start):
        # Each round can only add, so the loop must end.
        def step(state):
            inner = [*pool, state]
            grow(rng, inner, rng.integers(1, 5), depth + 1)
            return state.maximum([x for x in inner if x.binary == state.binary][-1])

        return m.until_stable(step, start)

    def level():
        return int(rng.integers(256))

    def way():
        return rng.choice(["north", "south", "east", "west"])

    makers = [
        lambda k: m.erosion(pick(k), footprint(rng, 4)),
        lambda k: m.dilation(pick(k), footprint(rng, 3)),
        lambda k: pick(k).minimum(pick(k)),
        lambda k: pick(k).maximum(pick(k)),
        lambda k: pick(k) - pick(k),
        lambda k: ~pick(k),
        lambda k: pick(k) != pick(k),
        lambda k: pick(True) ^ (pick(True) if k else bool(rng.integers(2))),
        lambda k: pick(False) + (pick(False) if k else level()),
        lambda k: pick(False) > (pick(False) if k else level()),
        lambda k: m.paint(pick(True), level()),
        lambda k: look_up(pick(True), int.from_bytes(rng.bytes(64)), k),
        lambda k: m.span(pick(True), way(), pick(True) if k else None),
        lambda k: m.reconstruction(pick(k), pick(k)),
        lambda k: loop(pick(k)) if depth < 2 else nodes.constant(k),
    ]
    for _ in range(steps):
        pool.append(makers[rng.integers(len(makers))](bool(rng.integers(2))))


@pytest.mark.parametrize("stages", [1, 2, 3, 4, 8, 48])
@pytest.mark.parametrize("seed", range(4))
def test_random_programs_compile_to_what_they_say(stages, seed):
    rng, device = np.random.default_rng((stages, seed)), GoldenDevice(stages)

    def program(*inputs):
        pool = list(inputs)
        grow(rng, pool, rng.integers(1, 30), 0)
        chosen = [pool[-1], *(image for image in pool if rng.random() < 0.3)]
        return [image.count() if rng.random() < 0.3 else image for image in chosen]

    for _ in range(25):
        shape = rng.integers(1, 10, 2)
        images = [grey(rng, shape), grey(rng, shape), binary(rng, shape), binary(rng, shape)]
        graph, _ = trace(program, [image.dtype == bool for image in images])
        expected = CpuDevice().run(graph, images)
        for got, answer in zip(device.run(graph, images), expected, strict=True):
            assert_same(got, answer)


def test_more_live_images_than_the_word_holds():
    image = np.random.default_rng(0).integers(256, size=(6, 7), dtype=np.uint8)

    def program(x):
        return [x > level for level in range(0, 250, 10)] + [x - level for level in range(5)]

    got = GoldenDevice(48).run(trace(program, [False])[0], [image])
    expected = [image > level for level in range(0, 250, 10)]
    expected += [image - np.minimum(image, level) for level in range(5)]
    for one, answer in zip(got, expected, strict=True):
        assert_same(one, answer)


def steps_of(function, is_binary, stages):
    program = compile_graph(trace(function, is_binary)[0], stages)
    return [step for step, _ in flatten(program.steps)]


@pytest.mark.parametrize(
    ("footprint", "most"),
    [(m.disk(20), 36), (m.rectangle(21, 21), 10), (m.diamond(7), 7), (np.eye(15), 7)],
)
def test_common_footprints_take_one_short_pass(footprint, most):
    (only,) = steps_of(lambda x: m.erosion(x, footprint), [False], 48)
    assert len(only.setup.instructions) <= most


def test_a_long_binary_line_takes_two_stages():
    steps = steps_of(lambda x: m.dilation(x, m.rectangle(1, 301)), [True], 8)
    assert [(len(s.setup.instructions), s.reverse) for s in steps] == [(1, False), (1, True)]


def test_a_loop_fills_the_array_and_watches_its_last_round():
    loop, body = steps_of(m.thin, [True], 7)
    assert isinstance(loop, Loop) and isinstance(body, Pass)
    assert [step.watch for step in body.setup.instructions] == [False] * 5 + [True]


def test_a_counted_image_is_not_stored():
    (only,) = steps_of(lambda x: (x > 9).count(), [False], 4)
    assert only.stores == () and only.count is not None
