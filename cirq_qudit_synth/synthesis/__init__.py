"""From a description to a gate list, in a folder for each family of input. Knows no Cirq."""
