"""Trains Mohamed and Gader's word readers."""

__all__: list[str] = []
