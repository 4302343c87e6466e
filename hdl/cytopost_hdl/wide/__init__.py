"""The wide core: a grey chain and a binary chain, on a store that the link can use meanwhile."""

__all__: list[str] = []
