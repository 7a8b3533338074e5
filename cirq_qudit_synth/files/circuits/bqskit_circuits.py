"""Converts to and from the circuit objects of BQSKit."""

from collections.abc import Iterator, Sequence
from typing import Any

import cirq

from cirq_qudit_synth import gates
from cirq_qudit_synth.files.circuits import flattening
from cirq_qudit_synth.files.extras import optional_module
from cirq_qudit_synth.gates.emission import circuit_on
from cirq_qudit_synth.gates.operations.classification import is_barrier

_TOOL = "BQSKit"
_NAMES = {
    gates.IncGate: "ShiftGate",
    gates.ClockGate: "ClockGate",
    gates.FourierGate: "HGate",
    gates.CSumGate: "CSUMGate",
    gates.SwapGate: "SwapGate",
}
_QUBIT_NAMES = {gates.CIncGate: "CNOTGate", gates.CZGate: "CZGate"}


def to_bqskit(circuit: cirq.AbstractCircuit) -> Any:
    """The same circuit as a `bqskit.Circuit`, global phase included.

    Qudit i is the i-th of the sorted qudits. A gate that BQSKit has no name for becomes a
    `ConstantUnitaryGate`. Final measurements are left out, with a warning.

    Raises:
        ValueError: If the circuit has symbols, noise, resets, classical controls or measurements
            before its end, or if `bqskit` is not installed.
    """
    operations = list(flattening.unitary_part(circuit, _TOOL))
    dims, ir = cirq.qid_shape(sorted(circuit.all_qubits())), _ir()
    result = ir.Circuit(len(dims), dims)
    for operation in operations:
        for part in (
            [operation] if is_barrier(operation.gate) else flattening.small_parts(operation)
        ):
            result.append_gate(_gate(part, ir.gates), flattening.wires_of(part))
    return result


def from_bqskit(circuit: Any) -> cirq.Circuit:
    """The Cirq circuit of a `bqskit.Circuit` at its present parameters, on `cirq.LineQid`s.

    Every gate has the matrix that BQSKit gives it, global phase included. Barriers, resets and
    measurements are kept.
    """
    ir = _ir()
    if not isinstance(circuit, ir.Circuit):
        raise TypeError(f"Expected a bqskit.Circuit, not {type(circuit).__name__}.")
    qudits = cirq.LineQid.for_qid_shape(circuit.radixes)
    flat = circuit.copy()
    flat.unfold_all()
    return circuit_on(qudits, (_operations(operation, qudits, ir.gates) for operation in flat))


def _ir() -> Any:
    return optional_module("bqskit.ir", _TOOL, "bqskit")


def _gate(operation: cirq.Operation, library: Any) -> Any:
    dims = cirq.qid_shape(operation)
    if is_barrier(operation.gate):
        return library.BarrierPlaceholder(len(dims), dims)
    matrix = flattening.matrix_of(operation)
    kind = type(flattening.gate_of_matrix(matrix, dims))
    if dims == (2, 2) and kind in _QUBIT_NAMES:
        return getattr(library, _QUBIT_NAMES[kind])()
    if len(set(dims)) == 1 and kind in _NAMES:
        return getattr(library, _NAMES[kind])(dims[0])
    return library.ConstantUnitaryGate(matrix, dims)


def _operations(
    operation: Any, qudits: Sequence[cirq.Qid], library: Any
) -> Iterator[cirq.Operation]:
    gate, targets = operation.gate, [qudits[index] for index in operation.location]
    dims = cirq.qid_shape(targets)
    if isinstance(gate, library.BarrierPlaceholder):
        yield gates.Barrier(dims).on(*targets)
    elif isinstance(gate, library.Reset):
        yield cirq.reset(*targets)
    elif isinstance(gate, library.MeasurementPlaceholder):
        for index, (name, digit) in gate.measurements.items():
            yield cirq.measure(qudits[index], key=f"{name}_{digit}")
    else:
        yield flattening.gate_of_matrix(operation.get_unitary().numpy, dims).on(*targets)
