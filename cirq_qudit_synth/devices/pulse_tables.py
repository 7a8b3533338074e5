"""The pulses of a circuit as a table."""

from __future__ import annotations

from collections.abc import Iterator

import cirq
import pandas as pd

from cirq_qudit_synth.gates import DiagonalGate, GivensGate
from cirq_qudit_synth.gates.operations.classification import is_loop, own_gate, passes_through
from cirq_qudit_synth.gates.operations.qudits import circuit_qudits


def pulse_table(circuit: cirq.AbstractCircuit) -> pd.DataFrame:
    """A row for each `GivensGate` of a circuit that was compiled for a level graph.

    The columns are `order`, `qudit`, `levels` (j, k), `angle` (θ) and `phase` (φ), in radians.
    `order` numbers the circuit's operations in time, with subcircuits unrolled and without
    identities and global phases. So it has gaps where entanglers, virtual Z gates and
    measurements stand.

    Raises:
        ValueError: A one-qudit gate is not a pulse, or a pulse depends on a measurement.
    """
    circuit_qudits(circuit)
    rows = []
    for order, operation in enumerate(ordered_operations(circuit)):
        bare = operation.without_classical_controls()
        gate = own_gate(bare)
        if isinstance(bare.untagged, cirq.CircuitOperation) or (
            isinstance(gate, GivensGate) and operation.classical_controls
        ):
            raise ValueError(f"A table cannot hold {operation}, which is decided at run time.")
        if isinstance(gate, GivensGate):
            rows.append((order, bare.qubits[0], (gate.j, gate.k), gate.theta, gate.phi))
        elif len(bare.qubits) == 1 and not (isinstance(gate, DiagonalGate) or passes_through(bare)):
            raise ValueError(
                f"{operation} is not a pulse. Compile the circuit for a Target with a level_graph."
            )
    return pd.DataFrame(rows, columns=["order", "qudit", "levels", "angle", "phase"])


def ordered_operations(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
    """The operations that the `order` of a pulse counts."""
    for operation in circuit.all_operations():
        inner = operation.untagged
        if isinstance(inner, cirq.CircuitOperation) and not is_loop(inner):
            yield from ordered_operations(inner.mapped_circuit())
        elif operation.qubits and not isinstance(own_gate(operation), cirq.IdentityGate):
            yield operation
