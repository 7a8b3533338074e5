"""Passes, the gateset, `transpile` and the `synthesize_*` functions."""

from cirq_qudit_synth.devices.pulse_tables import pulse_table
from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates.operations.classification import is_lowered
from cirq_qudit_synth.transformers.gateset import CIncTargetGateset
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
from cirq_qudit_synth.transformers.preparation import (
    synthesize_isometry,
    synthesize_mps,
    synthesize_state,
)
from cirq_qudit_synth.transformers.routing import RoutedCircuit, route
from cirq_qudit_synth.transformers.synthesize import synthesize_unitary
from cirq_qudit_synth.transformers.transpilation import decompose_operation, transpile

__all__ = [
    "CIncTargetGateset",
    "RoutedCircuit",
    "SynthesisMethod",
    "SynthesisRequest",
    "Target",
    "available_methods",
    "cancel_cincs",
    "decompose_operation",
    "drop_identities",
    "is_lowered",
    "level_passes",
    "lower_operations",
    "merge_diagonals",
    "merge_one_qudit_gates",
    "pulse_table",
    "resynthesize_runs",
    "route",
    "synthesize_isometry",
    "synthesize_mps",
    "synthesize_state",
    "synthesize_unitary",
    "transpile",
]
