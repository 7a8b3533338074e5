"""Where the operations that passes leave alone can take a qudit."""

import math
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_qudit_synth.gates import CPhaseGate, DiagonalGate
from cirq_qudit_synth.gates.operations.classification import own_gate
from cirq_qudit_synth.ir.gate_list import Kept

_KEEPING_LEVELS = (cirq.MeasurementGate, cirq.WaitGate, cirq.IdentityGate, CPhaseGate, DiagonalGate)
_LARGEST_READ = 32


def levels_after(kept: Kept, levels: Sequence[int]) -> Sequence[int] | None:
    """The levels that one of the operation's qudits can hold if it held these; None for any."""
    operation = kept.label.without_classical_controls()
    gate, dims = own_gate(operation), cirq.qid_shape(operation)
    if isinstance(gate, _KEEPING_LEVELS):
        return levels
    if isinstance(gate, cirq.ResetChannel):
        return sorted({0, *levels}) if kept.label.classical_controls else [0]
    if len(set(dims)) > 1 or math.prod(dims) > _LARGEST_READ or cirq.is_parameterized(operation):
        return None
    if isinstance(operation.untagged, cirq.CircuitOperation) or cirq.is_measurement(operation):
        return None
    if cirq.has_unitary(operation):
        operators = cirq.unitary(operation)[None]
    elif gate is not None and cirq.has_kraus(gate, allow_decompose=False):
        operators = np.array(cirq.kraus(gate))
    else:
        return None
    # Which qudit is meant is not known, so the transitions of all of them count.
    pattern = np.any(operators, axis=0).reshape(*dims, *dims)
    jumps = np.argwhere(pattern).reshape(-1, 2, len(dims))
    reached = set(jumps[:, 0][np.isin(jumps[:, 1], levels)].tolist())
    return sorted(reached.union(levels) if kept.label.classical_controls else reached)
