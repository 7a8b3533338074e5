"""Numerical synthesis: fitting the one-qudit gates between a fixed sequence of entanglers."""
