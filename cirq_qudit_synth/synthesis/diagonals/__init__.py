"""Diagonal gates, by walks and phase polynomials."""
