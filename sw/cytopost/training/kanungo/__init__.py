"""Trains Kanungo and Haralick's tree for ten digits."""

__all__: list[str] = []
