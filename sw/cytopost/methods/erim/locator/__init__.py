"""Gillies' ZIP locator, which matches models of an address's last line."""

__all__: list[str] = []
