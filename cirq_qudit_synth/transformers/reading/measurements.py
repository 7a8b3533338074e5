"""Keeps final measurements final when gates are led through the qudits that they measure."""

from collections.abc import Sequence

import cirq

from cirq_qudit_synth.gates.operations.classification import own_gate


def measurements_last(operations: Sequence[cirq.Operation]) -> list[cirq.Operation]:
    """The operations, with each measurement that nothing later depends on moved to the end."""
    if not any(isinstance(own_gate(op), cirq.MeasurementGate) for op in reversed(operations)):
        return list(operations)
    final, others = [], []
    busy: set[cirq.Qid | cirq.MeasurementKey] = set()
    for operation in reversed(operations):
        gate = own_gate(operation)
        uses: set[cirq.Qid | cirq.MeasurementKey] = set(operation.qubits)
        if gate is None or not cirq.has_unitary(gate):
            uses |= cirq.measurement_keys_touched(operation)
        if isinstance(gate, cirq.MeasurementGate) and busy.isdisjoint(uses):
            final.append(operation)
        else:
            others.append(operation)
            busy |= uses
    return [*reversed(others), *reversed(final)]
