"""What docs/export.md promises of a damaged stream, worked out frame by frame."""

from collections.abc import Sequence

import numpy as np

from cytopost_sim.benches.axi_host import LONG_LINE, SHORT_FRAME, SHORT_LINE, STRAY, Beat, Words


def damaged(rng: np.random.Generator, beats: Sequence[Beat]) -> list[Beat]:
    """The stream with one fault: beats lost or doubled, or a wrong tuser, tlast or tkeep."""
    at = int(rng.integers(len(beats)))
    end = at + int(rng.choice([1, 2, int(rng.integers(len(beats))) + 1]))
    before, beat, after = list(beats[:at]), beats[at], list(beats[at + 1 :])
    choices = [
        [*before, *beats[end:]],
        [*beats[:end], *beats[at:]],
        [*before, beat._replace(user=not beat.user), *after],
        [*before, beat._replace(last=not beat.last), *after],
        [*before, beat._replace(keep=tuple(rng.random(len(beat.keep)) < 0.5)), *after],
    ]
    return choices[rng.integers(len(choices))]


def repaired(beats: Sequence[Beat], height: int, width: int) -> tuple[list[Words], int]:
    """The frames that reach the array, and the fault flags. The last frame must be whole."""
    starts = [i for i, beat in enumerate(beats) if beat.user]
    frames, faults = [], STRAY if starts[0] else 0
    for start, end in zip(starts, [*starts[1:], len(beats)], strict=True):
        lines = _lines(beats[start:end])
        whole = -(-width // len(beats[0].pixels))
        rows = []
        for line in lines[:height]:
            pixels = np.ravel([beat.pixels for beat in line])[:width]
            kept = np.ravel([beat.keep for beat in line])[:width]
            rows.append(np.pad(pixels * kept, (0, width - len(pixels))))
            faults |= SHORT_LINE * (not kept.all() or (line[-1].last and len(line) < whole))
            faults |= LONG_LINE * (len(line) >= whole and not line[whole - 1].last)
        if len(lines) > height:
            faults |= STRAY
        elif not lines[-1][-1].last and len(lines[-1]) < whole:
            faults |= SHORT_FRAME
        elif len(lines) < height:
            faults |= SHORT_FRAME
            rows.append(np.zeros(width, int))
        frames.append(np.array(rows))
    return frames, faults


def _lines(beats: Sequence[Beat]) -> list[list[Beat]]:
    lines: list[list[Beat]] = [[]]
    for beat in beats:
        lines[-1].append(beat)
        if beat.last:
            lines.append([])
    return [line for line in lines if line]
