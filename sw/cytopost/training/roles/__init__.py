"""Fits the model that tells the destination from the other addresses on a page."""

__all__: list[str] = []
