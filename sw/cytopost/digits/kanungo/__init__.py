"""Kanungo and Haralick's (1990) morphological decision tree."""

__all__: list[str] = []
