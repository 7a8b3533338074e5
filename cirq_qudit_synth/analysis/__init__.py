"""Counting and checking circuits."""

from cirq_qudit_synth.analysis.summary import CircuitSummary, lower_bound, summarize
from cirq_qudit_synth.analysis.verification import equivalent, max_error

__all__ = ["CircuitSummary", "equivalent", "lower_bound", "max_error", "summarize"]
