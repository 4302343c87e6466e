"""Parts that the whole design shares: stream layouts, pipeline registers, a skid buffer."""

__all__: list[str] = []
