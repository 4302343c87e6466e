"""Trains the convolutional and the time-delay digit networks."""

__all__: list[str] = []
