"""One algorithm a module: arrays in, a gate list on wire numbers out. Knows no Cirq."""
