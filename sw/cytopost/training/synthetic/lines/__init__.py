"""Generates labelled strips of one text line."""

__all__: list[str] = []
