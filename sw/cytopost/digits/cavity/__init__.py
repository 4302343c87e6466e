"""Gillies' digit classifier, which matches cavity features against models."""

__all__: list[str] = []
