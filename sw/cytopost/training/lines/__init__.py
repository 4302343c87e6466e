"""Composes lines of mail, and fits the line network to them."""

__all__: list[str] = []
