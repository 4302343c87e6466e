"""Descriptions of shape that several phases use: model matching, and line drawings."""

__all__: list[str] = []
