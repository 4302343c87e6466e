"""The explanation page, and the desk for rejects."""

__all__: list[str] = []
