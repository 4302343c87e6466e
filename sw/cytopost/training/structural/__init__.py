"""Trains the structural classifier, and its cascade with the time-delay network."""

__all__: list[str] = []
