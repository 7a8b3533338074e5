"""Sums of terms on qudits, their evolution, and product formulas."""
