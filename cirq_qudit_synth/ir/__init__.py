"""The forms of a circuit, factors and gate lists, and how to apply them. Knows no Cirq."""
