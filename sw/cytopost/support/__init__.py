"""Small things that every layer may use: the cache, extras, CSV tables and model files."""

__all__: list[str] = []
