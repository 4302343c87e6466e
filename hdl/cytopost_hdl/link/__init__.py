"""The link: how a host reaches a core."""

__all__: list[str] = []
