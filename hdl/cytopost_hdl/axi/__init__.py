"""The array behind AXI4-Stream video and AXI4-Lite ports, as docs/export.md describes it."""

__all__: list[str] = []
