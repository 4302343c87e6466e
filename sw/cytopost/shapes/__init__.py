"""Descriptions of shape that several steps use: model matching, and line drawings."""

__all__: list[str] = []
