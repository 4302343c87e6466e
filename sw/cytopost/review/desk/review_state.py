"""Which rejects are decided and which come next, and the rules for changing that."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cytopost.decision import open_directory
from cytopost.errors import UsageError
from cytopost.review.desk.image_finder import ImageFinder
from cytopost.review.desk.journal import MAX_DIGITS, Decision, Journal
from cytopost.review.desk.pieces import LoadedResults, Name, Reject, stamp
from cytopost.types import ZIP_LENGTH


class Conflict(UsageError):
    """The piece is no longer as the operator's page believes."""


class Unlisted(UsageError):
    """The directory lacks the ZIP, and the operator has not confirmed it."""


class ReviewState:
    """A results file with its decisions. One thread at a time may use it."""

    def __init__(
        self,
        results: Path,
        *,
        images: Path | None = None,
        directory: Path | None = None,
        field: bool = False,
    ) -> None:
        self.path, self._images = results, images
        self._load()
        self.journal = Journal(results)
        self.journal.refresh()
        numbers = any(decision.digits for decision in self.journal.standing.values())
        self.field = field or numbers or self.batch.has_fields
        """Whether the pieces are cropped numbers, with no directory."""
        self.directory = open_directory(directory)

    def _load(self) -> None:
        self.batch = LoadedResults(self.path)
        names = (result["file"] for result in self.batch.results)
        self.finder = ImageFinder(self.path, names, self._images)
        self._fingerprints: dict[str, str | None] = {}

    def reload(self) -> None:
        """Take in new results, and other desks' decisions."""
        if stamp(self.path) not in (None, self.batch.stamp):
            self._load()
        self.journal.refresh()

    def decision(self, name: Name) -> Decision | None:
        """The standing decision, unless another piece has since taken the name."""
        decision, reject = self.journal.standing.get(name), self.batch.named.get(name)
        if not (decision and reject):
            return None
        if name.file not in self._fingerprints:
            self._fingerprints[name.file] = self.finder.fingerprint(name.file)
        image = self._fingerprints[name.file]
        if image and decision.image:
            return decision if image == decision.image else None
        return decision if reject.reading == decision.reading else None

    def decided(self) -> list[tuple[Reject, Decision]]:
        """In the order of deciding."""
        found = ((name, self.decision(name)) for name in self.journal.standing)
        return [(self.batch.named[name], decision) for name, decision in found if decision]

    def waiting(self, start: int) -> Iterator[Reject]:
        """The undecided rejects from that index on, and then round again from the first."""
        rejects = self.batch.rejects
        ring = itertools.chain(rejects[start:], rejects[:start])
        return (reject for reject in ring if not self.decision(reject.name))

    def reject(self, index: int, key: str) -> Reject:
        """The reject at that index, if it is the one meant."""
        rejects = self.batch.rejects
        if not (0 <= index < len(rejects) and rejects[index].key == key):
            raise Conflict("the results have changed since that piece was shown")
        return rejects[index]

    def decide(self, reject: Reject, answer: str | None, *, confirmed: bool = False) -> None:
        """Record the typed digits, or with None that the piece is unreadable."""
        decision = Decision() if answer is None else self._understood(answer, confirmed)
        image = self._fingerprints[reject.name.file] = self.finder.fingerprint(reject.name.file)
        with self.journal.writing() as stream:
            if not (earlier := self.decision(reject.name)):
                marked = replace(decision, image=image, reading=reject.reading)
                self.journal.append(stream, reject.name, marked)
            elif earlier.answer != decision.answer:  # the same again is a retry
                raise Conflict(
                    f"that piece was already decided as {earlier.answer or 'unreadable'}"
                )

    def undo(self, reject: Reject) -> None:
        """Take the piece's decision back, if it has one."""
        with self.journal.writing() as stream:
            if self.decision(reject.name):
                self.journal.append(stream, reject.name, None)

    def _understood(self, answer: str, confirmed: bool) -> Decision:
        if self.field:
            if not re.fullmatch(f"[0-9]{{1,{MAX_DIGITS}}}", answer):
                raise UsageError(f"a number has from 1 to {MAX_DIGITS} digits")
            return Decision(digits=answer)
        if not re.fullmatch("[0-9]{5}([0-9]{4})?", answer):
            raise UsageError("a ZIP has five digits, or nine with its +4")
        code, plus4 = answer[:ZIP_LENGTH], answer[ZIP_LENGTH:] or None
        if entry := self.directory.find(code):
            return Decision(zip=code, plus4=plus4, city=entry.city, state=entry.state)
        if not confirmed:
            raise Unlisted(f"{code} is not in the ZIP directory")
        return Decision(zip=code, plus4=plus4)
