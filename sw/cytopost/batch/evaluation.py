"""Counts right, wrong and rejected readings, and how the threshold trades them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cytopost.batch.labels import Label
from cytopost.pipeline import read
from cytopost.records import Reading

CURVE = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99)
VERDICTS = ("right", "wrong", "rejected", "errors")


@dataclass(frozen=True)
class Outcome:
    """A label, and what was read."""

    label: Label
    reading: Reading

    def verdict(self, min_confidence: float | None = None) -> str:
        """One of `VERDICTS`: as read, or as it would be under another threshold from 0.5 up."""
        reading = self.reading
        if reading.status == "error":
            return "errors"
        code = (reading.zip or reading.digits) if reading.status == "accepted" else None
        if min_confidence is not None:
            code = reading.candidates[0].zip if reading.confidence >= min_confidence else None
        if code is None:
            return "rejected"
        return "right" if code == self.label.answer else "wrong"


def evaluate(labels: Iterable[Label], **options: Any) -> Iterator[Outcome]:
    """Read the first page of each labelled file, with the options of `read`."""
    for label in labels:
        yield Outcome(label, read(label.path, **options))


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The counts and curve of all outcomes, the same for each kind, and the misses."""
    kinds = sorted({outcome.label.kind for outcome in outcomes if outcome.label.kind})
    return {
        **_tally(outcomes),
        "kinds": {kind: _tally([o for o in outcomes if o.label.kind == kind]) for kind in kinds},
        "misses": [
            {
                "verdict": outcome.verdict(),
                "label": outcome.label.answer,
                **outcome.reading.as_dict(),
            }
            for outcome in outcomes
            if outcome.verdict() != "right"
        ],
    }


def _tally(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    def counts(min_confidence: float | None) -> dict[str, int]:
        counted = Counter(outcome.verdict(min_confidence) for outcome in outcomes)
        return {verdict: counted[verdict] for verdict in VERDICTS}

    curve = [{"min_confidence": level, **counts(level)} for level in CURVE]
    return {"total": len(outcomes), **counts(None), "curve": curve}
