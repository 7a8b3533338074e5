"""From a circuit to a better one, or to one that suits a device. Knows no Cirq."""
