"""The place for board definitions; no board is defined, so the package is empty."""

__all__: list[str] = []
