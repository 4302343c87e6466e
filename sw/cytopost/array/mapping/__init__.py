"""Fits a compiled program and an image to one core: its store, its program memory, its tiles."""

__all__: list[str] = []
