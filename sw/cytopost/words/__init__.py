"""Ranks a lexicon by how well each entry matches a handwritten word."""

from cytopost.words.ranking import Match, rank

__all__ = ["Match", "rank"]
