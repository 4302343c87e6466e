"""Fits the decision of method ``auto`` to what the line network makes of hard addresses."""

__all__: list[str] = []
