"""The parts of the `finite` closure. docs/closures.md has the derivation."""
