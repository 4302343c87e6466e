"""Mohamed and Gader's two word readers, and their combination."""

__all__: list[str] = []
