"""Ranks a lexicon by how well each entry matches a handwritten word."""

__all__: list[str] = []
