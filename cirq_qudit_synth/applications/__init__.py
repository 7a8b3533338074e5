"""Algorithms built on the public interface. The submodules hold more than is exported here."""

from cirq_qudit_synth.applications.estimation import Estimate
from cirq_qudit_synth.applications.expectation import expectation_value
from cirq_qudit_synth.applications.jones import jones_value
from cirq_qudit_synth.applications.povm import povm_probabilities

__all__ = ["Estimate", "expectation_value", "jones_value", "povm_probabilities"]
