"""The structural digit classifier of Pfister, Behnke and Rojas."""

__all__: list[str] = []
