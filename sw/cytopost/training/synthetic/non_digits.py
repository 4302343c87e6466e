"""The wrong fragments that a reader makes when it cuts a line at too many places.

None may be a fair digit: the right half of an 8 is a 3, the top of a 9 is a 0, any stem is a 1.
"""

from collections.abc import Callable

import numpy as np

from cytopost.training.synthetic import damage, ink
from cytopost.training.synthetic.shapes import Shapes

_NARROWEST = 0.3  # width over height, once upright; anything narrower passes for a 1
_SAFE_PARTS = {  # (axis, the end kept): the digits whose half is no digit
    (0, -1): (0, 2, 3, 4, 5, 6, 7, 8, 9),
    (0, 1): (0, 2, 5, 6),
    (1, -1): (0, 4, 5, 6),
    (1, 1): (0, 2, 3, 5),
}


def non_digit(shapes: Shapes, rng: np.random.Generator, *, centre_line: bool) -> ink.Points:
    kinds = list(_KINDS)
    while True:
        kind = kinds[int(np.searchsorted(_SHARES, rng.random() * _SHARES[-1]))]
        points = kind(shapes, rng, centre_line)
        if points is not None and (kind is _punctuation or not _is_stem(points)):
            return ink.to_origin(points)


def _is_stem(points: ink.Points) -> bool:
    upright = ink.lean(points, -ink.slant_of(points))
    return ink.width(upright) <= _NARROWEST * float(np.ptp(upright[:, 1]))


def _upright_digit(
    shapes: Shapes, rng: np.random.Generator, centre_line: bool
) -> tuple[ink.Points, int]:
    points, digit = shapes.digit(rng, centre_line=centre_line)
    return ink.to_origin(ink.lean(points, -rng.uniform(0.3, 1) * ink.slant_of(points))), digit


def _follow(left: ink.Points, right: ink.Points, rng: np.random.Generator) -> ink.Points:
    gap = rng.uniform(-0.04, 0.1) if rng.random() < 0.55 else rng.uniform(0.1, 0.4)
    if _is_stem(left) or _is_stem(right):  # a stem laid on its neighbour would vanish
        gap = max(gap, rng.uniform(0.14, 0.25))
    return damage.beside(left, right * rng.uniform(0.8, 1.15), gap, rng.normal(0, 0.08))


def _run(shapes: Shapes, rng: np.random.Generator, centre_line: bool) -> ink.Points:
    points = _upright_digit(shapes, rng, centre_line)[0]
    for _ in range(1 if rng.random() < 0.88 else 2):
        following = _upright_digit(shapes, rng, centre_line)[0]
        points = ink.join(points, _follow(points, following, rng))
    return points


def _cut_pair(shapes: Shapes, rng: np.random.Generator, centre_line: bool) -> ink.Points | None:
    """A digit with half of its neighbour, or the facing halves of two."""
    left, right = (_upright_digit(shapes, rng, centre_line)[0] for _ in range(2))
    right = _follow(left, right, rng)
    kept = rng.uniform(0.45, 0.75, 2)
    if rng.random() < 0.75:
        kept[rng.integers(2)] = 1
    if any(share < 1 and _is_stem(part) for share, part in zip(kept, (left, right), strict=True)):
        return None
    start = ink.width(left) * (1 - kept[0])
    end = right[:, 0].min() + ink.width(right) * kept[1]
    both = ink.join(left, right)
    return ink.select(both, (both[:, 0] >= start) & (both[:, 0] <= end))


def _part(shapes: Shapes, rng: np.random.Generator, centre_line: bool) -> ink.Points | None:
    points, digit = _upright_digit(shapes, rng, centre_line)
    axis, end = int(rng.random() < 0.25), int(rng.choice([-1, 1]))
    if digit not in _SAFE_PARTS[axis, end]:
        return None
    along = points[:, axis] * end
    return ink.select(points, along >= along.max() - np.ptp(along) * rng.uniform(0.25, 0.55))


def _letter(shapes: Shapes, rng: np.random.Generator, centre_line: bool) -> ink.Points:
    points = shapes.letter(rng, centre_line=centre_line)
    if rng.random() < 0.15:
        following = _upright_digit(shapes, rng, centre_line)[0]
        return ink.join(points, _follow(points, following, rng))
    return points


def _word_fragment(
    shapes: Shapes, rng: np.random.Generator, centre_line: bool
) -> ink.Points | None:
    return shapes.word_fragment(rng) if centre_line else None


def _punctuation(shapes: Shapes, rng: np.random.Generator, centre_line: bool) -> ink.Points | None:
    """A dash, a dot, a comma, specks or a scribbled blot."""
    if not centre_line:
        return None
    kind = rng.random()
    if kind < 0.4:
        length, rise = rng.uniform(0.2, 1.3), rng.normal(0, 0.15)
        return ink.curve([(x * length, x * length * rise + rng.normal(0, 0.02)) for x in range(2)])
    if kind < 0.55:
        return ink.curve(rng.normal(0, 0.025, (3, 2)))
    if kind < 0.62:  # short and hooked, since a long straight comma is a 1 to anyone
        return ink.curve([(0, 0), (0.06, 0.03), (0.04, 0.1), (-0.04, 0.14)]) * rng.uniform(0.6, 1)
    if kind < 0.8:
        return rng.uniform(0, 1, (rng.integers(2, 9), 2)) * (1, rng.uniform(0.05, 1))
    blot = rng.uniform(-0.5, 0.5, (1500, 2))
    blot = blot[np.hypot(*blot.T) < rng.uniform(0.45, 0.7)]
    return np.asarray(blot * (rng.uniform(0.7, 1.6), 1))


_KINDS: dict[Callable[[Shapes, np.random.Generator, bool], ink.Points | None], float] = {
    _run: 0.2,
    _cut_pair: 0.28,
    _part: 0.3,
    _letter: 0.17,
    _word_fragment: 0.14,
    _punctuation: 0.06,
}
_SHARES = np.cumsum(list(_KINDS.values()))
