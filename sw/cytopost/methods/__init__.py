"""The reading methods: ``auto``, and the published ``erim`` and ``siemens``."""

__all__: list[str] = []
