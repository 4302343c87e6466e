"""Gillies' splitters, each for one way in which digits touch."""

__all__: list[str] = []
