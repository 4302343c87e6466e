"""The array in Amaranth."""

__all__: list[str] = []
