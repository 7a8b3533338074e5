"""Synthesis methods, chosen by name. Built-in ones and plugins have the same interface."""

from cirq_qudit_synth.transformers.methods.interface import SynthesisMethod, SynthesisRequest
from cirq_qudit_synth.transformers.methods.registry import available_methods, find_method

__all__ = ["SynthesisMethod", "SynthesisRequest", "available_methods", "find_method"]
