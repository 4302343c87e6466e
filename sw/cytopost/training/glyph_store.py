"""Composed glyphs, normalised and kept as checkpoints."""

import io
import zipfile
import zlib

import numpy as np
from numpy.typing import NDArray

from cytopost.digits.normalise import normalise
from cytopost.errors import InputError
from cytopost.training import glyphs
from cytopost.training.job import Job, write_whole
from cytopost.training.shapes import Shapes

_CHUNK = 50_000  # glyphs composed between checkpoints
_TRAINING_STREAM = 1


def training_glyphs(
    shapes: Shapes, samples: int, job: Job
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    squares, labels = [], []
    for chunk, start in enumerate(range(0, samples, _CHUNK)):
        path = job.checkpoints / f"glyphs-{chunk:03}.npz"
        if not path.exists():
            job.report(f"composing glyphs: {start:,} of {samples:,}")
            rng = np.random.default_rng([job.seed, _TRAINING_STREAM, chunk, 1])
            composed = (glyphs.compose(shapes, rng) for _ in range(min(_CHUNK, samples - start)))
            x, y = zip(*((normalise(glyph), label) for glyph, label in composed), strict=True)
            buffer = io.BytesIO()
            np.savez(buffer, x=np.stack(x), y=np.array(y, np.int64))
            write_whole(path, buffer.getvalue())
        try:
            with np.load(path) as saved:
                squares.append(saved["x"])
                labels.append(saved["y"])
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{path}: broken checkpoint; delete it to compose it again") from error
    return np.concatenate(squares), np.concatenate(labels)
