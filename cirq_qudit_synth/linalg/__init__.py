"""Factorisations on stacked arrays, and the checking and repair of input. Knows no Cirq."""
