"""Trades a bounded infidelity for fewer entanglers. docs/approximation.md proves the bound."""
