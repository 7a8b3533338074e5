"""The Jones polynomial at roots of unity, by the algorithm of Aharonov, Jones and Landau."""

from cirq_qudit_synth.applications.jones.circuits import braid_circuit, hadamard_test_circuit
from cirq_qudit_synth.applications.jones.values import jones_value

__all__ = ["braid_circuit", "hadamard_test_circuit", "jones_value"]
