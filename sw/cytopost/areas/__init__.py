"""Finds the areas of interest on a whole piece of mail."""

__all__: list[str] = []
