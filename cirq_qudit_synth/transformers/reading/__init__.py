"""Reading Cirq operations."""
