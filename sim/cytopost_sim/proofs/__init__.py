"""SymbiYosys proofs of the RTL. docs/proofs.md says what each one shows."""

__all__: list[str] = []
