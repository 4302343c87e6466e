"""cocotb benches of the RTL, and their runner."""
