"""Generators of synthetic glyphs, words, lines, address blocks and pieces of mail."""

__all__: list[str] = []
