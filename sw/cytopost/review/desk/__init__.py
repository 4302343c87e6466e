"""The video coding desk, where an operator decides the rejects. docs/review.md describes it."""

__all__: list[str] = []
