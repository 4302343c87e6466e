"""The instruction set, the compiler and the golden model."""

__all__: list[str] = []
