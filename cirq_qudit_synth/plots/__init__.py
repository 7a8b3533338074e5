"""Matplotlib plots for qudits. Each draws on `ax`, or on a new figure, and returns the axes."""

from cirq_qudit_synth.plots.circuit import plot_circuit
from cirq_qudit_synth.plots.histogram import plot_histogram
from cirq_qudit_synth.plots.level_graph import plot_level_graph
from cirq_qudit_synth.plots.matrix import plot_matrix
from cirq_qudit_synth.plots.timeline import plot_schedule

__all__ = ["plot_circuit", "plot_histogram", "plot_level_graph", "plot_matrix", "plot_schedule"]
