"""The RTL under Verilator: device ``sim``, and the cocotb benches."""

__all__: list[str] = []
