"""Questions about any Cirq operation and its qudits."""
