"""Trains the cavity classifier's models."""

__all__: list[str] = []
