"""The command line: one module a verb."""

__all__: list[str] = []
