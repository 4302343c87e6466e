"""Method ``erim``: the ZIP reader of Gillies et al. at ERIM."""

__all__: list[str] = []
