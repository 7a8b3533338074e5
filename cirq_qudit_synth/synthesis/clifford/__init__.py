"""Clifford gates in prime dimensions, linear maps of digits, and stabiliser states."""
