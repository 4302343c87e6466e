"""Method ``siemens``: the ZIP reader of Pfister, Behnke and Rojas."""

__all__: list[str] = []
