"""SymbiYosys proofs of the RTL. docs/verification.md says what each one shows."""

__all__: list[str] = []
