"""Converts to and from the circuit objects of MQT Qudits."""

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.files.circuits import flattening, mqt_gates
from cirq_qudit_synth.files.circuits.mqt_statements import (
    Statement,
    gate_statements,
    matrix_statement,
)
from cirq_qudit_synth.files.extras import optional_module
from cirq_qudit_synth.gates.emission import circuit_on
from cirq_qudit_synth.gates.operations.classification import is_barrier
from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.linalg.validation import warn

_TOOL = "MQT Qudits"
_METHODS = {"rxy": "r", "cuone": "cu_one", "cutwo": "cu_two", "cumulti": "cu_multi"}


def to_mqt(circuit: cirq.AbstractCircuit) -> Any:
    """The same circuit as a `QuantumCircuit` of MQT Qudits, global phase included.

    Line i is the i-th of the sorted qudits. A gate that MQT has no name for becomes its matrix.
    Barriers and final measurements are left out, with a warning.

    Raises:
        ValueError: If the circuit has symbols, noise, resets, classical controls or measurements
            before its end, or if `mqt.qudits` is not installed.
    """
    operations = list(flattening.unitary_part(circuit, _TOOL))
    dims = cirq.qid_shape(sorted(circuit.all_qubits()))
    result = _circuit_class()(len(dims), list(dims), 0)
    unitaries = [op for op in operations if not is_barrier(op.gate)]
    if len(unitaries) < len(operations):
        warn(f"{_TOOL} has no barriers, so they are left out.")
    for operation in unitaries:
        for statement in _usable_statements(operation, dims):
            name, targets, parameters, matrix, controls, levels = statement
            arguments = [list(parameters)] * bool(parameters) if matrix is None else [matrix]
            append = getattr(result, _METHODS.get(name, name))
            gate = append(list(targets) if len(targets) > 1 else targets[0], *arguments)
            gate.control(list(controls), list(levels))
            # `control` leaves this stale, and MQT's simulator reads it.
            gate.is_long_range = gate.check_long_range()
    return result


def from_mqt(circuit: Any) -> cirq.Circuit:
    """The Cirq circuit of a `QuantumCircuit` of MQT Qudits, on `cirq.LineQid`s.

    Every gate has the matrix that MQT gives it, global phase included.
    """
    if not isinstance(circuit, _circuit_class()):
        raise TypeError(f"Expected a QuantumCircuit of {_TOOL}, not {type(circuit).__name__}.")
    qudits = cirq.LineQid.for_qid_shape([int(size) for size in circuit.dimensions])
    return circuit_on(qudits, (_operation(gate, qudits) for gate in circuit.instructions))


def _circuit_class() -> Any:
    return optional_module("mqt.qudits.quantum_circuit", _TOOL, "mqt.qudits").QuantumCircuit


def _usable_statements(operation: cirq.Operation, dims: Dims) -> list[Statement]:
    statements = list(gate_statements(operation))
    if all(_is_usable(statement, dims) for statement in statements):
        return statements
    parts = list(flattening.small_parts(operation))
    if parts == [operation]:
        return [matrix_statement(operation)]
    return [statement for part in parts for statement in _usable_statements(part, dims)]


def _is_usable(statement: Statement, dims: Dims) -> bool:
    """Whether MQT 0.5 accepts the statement, and can form its matrix."""
    # It looks up the dimensions of a controlled gate's qudits as if they were the first lines.
    return not statement.controls or (
        0 in statement.controls + statement.targets
        and all(level < size for level, size in zip(statement.levels, dims))
    )


def _operation(gate: Any, qudits: Sequence[cirq.Qid]) -> cirq.Operation:
    targets = [qudits[line] for line in np.atleast_1d(gate.target_qudits)]
    matrix = np.asarray(gate.__array__(), dtype=complex)
    matrix = matrix.conj().T if gate.dagger else matrix
    # MQT's passes change a gate without its parameters, so the matrix has the last word.
    operation = _named(gate, targets)
    if operation is None or not flattening.is_same(cirq.Circuit(operation).unitary(), matrix):
        targets.sort()
        operation = flattening.gate_of_matrix(matrix, cirq.qid_shape(targets)).on(*targets)
    if (control := gate.control_info["controls"]) is None:
        return operation
    controls = [qudits[line] for line in control.indices]
    return mqt_gates.with_controls(operation, controls, [int(v) for v in control.ctrl_states])


def _named(gate: Any, targets: Sequence[cirq.Qid]) -> cirq.Operation | None:
    parameters = gate.control_info["params"]
    try:
        values = [] if parameters is None else list(parameters)
        return mqt_gates.named_gate(gate.qasm_tag, values, cirq.qid_shape(targets)).on(*targets)
    except ValueError:
        return None
