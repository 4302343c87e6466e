"""Composes whole pieces of US mail, in colour. Lengths are in inches unless they say otherwise."""

__all__: list[str] = []
