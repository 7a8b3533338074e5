"""Passes, the gateset, targets, `transpile` and the `synthesize_*` functions."""

from cirq_qudit_synth.transformers.classification import is_lowered
from cirq_qudit_synth.transformers.gateset import CIncTargetGateset
from cirq_qudit_synth.transformers.hardware.export import pulse_table
from cirq_qudit_synth.transformers.hardware.routing import RoutedCircuit, route
from cirq_qudit_synth.transformers.hardware.target import Target
from cirq_qudit_synth.transformers.methods import (
    SynthesisMethod,
    SynthesisRequest,
    available_methods,
)
from cirq_qudit_synth.transformers.passes import (
    cancel_cincs,
    drop_identities,
    level_passes,
    lower_operations,
    merge_diagonals,
    merge_one_qudit_gates,
    resynthesize_runs,
)
from cirq_qudit_synth.transformers.summary import CircuitSummary, lower_bound, summarize
from cirq_qudit_synth.transformers.synthesize import (
    synthesize_isometry,
    synthesize_state,
    synthesize_unitary,
)
from cirq_qudit_synth.transformers.transpilation import decompose_operation, transpile
from cirq_qudit_synth.transformers.verification import equivalent, max_error

__all__ = [
    "CIncTargetGateset",
    "CircuitSummary",
    "RoutedCircuit",
    "SynthesisMethod",
    "SynthesisRequest",
    "Target",
    "available_methods",
    "cancel_cincs",
    "decompose_operation",
    "drop_identities",
    "equivalent",
    "is_lowered",
    "level_passes",
    "lower_bound",
    "lower_operations",
    "max_error",
    "merge_diagonals",
    "merge_one_qudit_gates",
    "pulse_table",
    "resynthesize_runs",
    "route",
    "summarize",
    "synthesize_isometry",
    "synthesize_state",
    "synthesize_unitary",
    "transpile",
]
