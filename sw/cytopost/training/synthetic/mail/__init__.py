"""Synthetic mail of the kinds that real scans show, and images that hold no destination.

Lengths are in inches unless they say otherwise.
"""

__all__: list[str] = []
