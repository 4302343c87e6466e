"""What the page is told about the desk. Every name in it is fit to show."""

from typing import Any

from cytopost.review.desk.journal import MAX_DIGITS, Decision
from cytopost.review.desk.pieces import Reject
from cytopost.review.desk.review_state import ReviewState

RECENT = 5
CANDIDATES = 5
"""The page has a key for each of so many."""


def shown(text: object) -> str:
    """With escapes for line ends, marks that turn text round, and bytes that are not UTF-8."""
    return "".join(c if c.isprintable() else _escape(c) for c in str(text))


def _escape(character: str) -> str:
    if "\udc80" <= character <= "\udcff":
        return f"\\x{ord(character) & 0xFF:x}"
    return ascii(character)[1:-1]


def place(review: ReviewState, code: str) -> str | None:
    """The city and state of a ZIP."""
    entry = None if review.field else review.directory.find(code)
    return f"{entry.city}, {entry.state}" if entry else None


def describe(review: ReviewState, current: Reject | None) -> dict[str, Any]:
    """The counts, the latest decisions, and the piece to show."""
    batch, decided = review.batch, review.decided()
    return {
        "results": shown(review.path.name),
        "field": review.field,
        "max_digits": MAX_DIGITS,
        "pages": len(batch.results),
        "rejects": len(batch.rejects),
        "errors": batch.errors,
        "decided": len(decided),
        "unreadable": sum(not decision.answer for _, decision in decided),
        "recent": [_decided(*pair) for pair in reversed(decided[-RECENT:])],
        "piece": _piece(review, current) if current else None,
    }


def _named(reject: Reject) -> dict[str, Any]:
    file, page, _ = reject.name
    name = shown(file if page == 1 else f"{file}, page {page}")
    return {"index": reject.index, "key": reject.key, "name": name}


def _decided(reject: Reject, decision: Decision) -> dict[str, Any]:
    city = f"{decision.city}, {decision.state}" if decision.city else None
    return {**_named(reject), "answer": decision.answer, "place": city}


def _piece(review: ReviewState, reject: Reject) -> dict[str, Any]:
    result = reject.result
    return {
        **_named(reject),
        "reason": shown(result["reason"] or ""),
        "digits": shown(result["digits"] or ""),
        "box": result["box"],
        "candidates": [
            {"zip": c["zip"], "confidence": c["confidence"], "place": place(review, c["zip"])}
            for c in result["candidates"][:CANDIDATES]
        ],
    }
