"""The plain operations and matrices in which other tools' circuits are written and read."""

import functools
import math
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_qudit_synth import gates
from cirq_qudit_synth.files.contents import shortened
from cirq_qudit_synth.gates.operations.classification import is_bare_matrix, is_barrier, own_gate
from cirq_qudit_synth.gates.operations.qudits import circuit_qudits
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.validation import as_unitary, warn
from cirq_qudit_synth.transformers import transpile
from cirq_qudit_synth.transformers.options import checked_options
from cirq_qudit_synth.transformers.reading.expansion import expanded

# A larger gate that is not itself a matrix is compiled, to keep its structure.
LARGEST_MATRIX = 256
ROUNDING = 1e-13


def flattened(circuit: cirq.AbstractCircuit, tool: str) -> Iterator[cirq.Operation]:
    """Untagged unitaries, barriers and measurements, on `LineQid`s in the order of the qudits.

    The global phase comes first, as a diagonal gate.
    """
    qudits = circuit_qudits(circuit)
    if not qudits:
        raise ValueError(f"{tool} cannot hold a circuit without qudits")
    if symbols := sorted(cirq.parameter_names(circuit)):
        raise ValueError(f"{tool} cannot hold the unresolved symbols {', '.join(symbols)}")
    line: dict[cirq.Qid, cirq.Qid] = dict(
        zip(qudits, cirq.LineQid.for_qid_shape(cirq.qid_shape(qudits)))
    )
    operations, phase = [], 0.0
    for operation in expanded(circuit.all_operations(), checked_options()):
        gate = own_gate(operation)
        is_unitary = cirq.has_unitary(operation) and not isinstance(gate, cirq.WaitGate)
        if not (is_unitary or _is_plain_measurement(gate)) or not line.keys() >= {
            *operation.qubits
        }:
            raise ValueError(f"{tool} has no form for the operation {shortened(str(operation))}")
        if not operation.qubits:
            phase += float(np.angle(cirq.unitary(operation)[0, 0]))
        elif type(gate) is not cirq.IdentityGate:
            operations.append(operation.untagged.transform_qubits(line))
    if phase:
        first = line[qudits[0]]
        yield gates.DiagonalGate([phase] * first.dimension, (first.dimension,)).on(first)
    yield from operations


def unitary_part(circuit: cirq.AbstractCircuit, tool: str) -> Iterator[cirq.Operation]:
    """The `flattened` circuit for a tool that does not measure, with a warning if it ends so."""
    measured: set[cirq.Qid] = set()
    for operation in flattened(circuit, tool):
        if isinstance(operation.gate, cirq.MeasurementGate):
            measured.update(operation.qubits)
        elif measured.isdisjoint(operation.qubits) or is_barrier(operation.gate):
            yield operation
        else:
            raise ValueError(f"{tool} has no form for a measurement before the end of a circuit")
    if measured:
        warn(f"The final measurements are left out of the circuit for {tool}.")


def small_parts(operation: cirq.Operation) -> Iterator[cirq.Operation]:
    """The operation if its matrix may be formed, or else the gates that it compiles to."""
    size = math.prod(cirq.qid_shape(operation))
    if size <= LARGEST_MATRIX or len(operation.qubits) == 1 or is_bare_matrix(own_gate(operation)):
        yield operation
        return
    qudit = operation.qubits[0]
    for part in transpile(cirq.Circuit(operation), optimization_level=1).all_operations():
        if not part.qubits:
            yield cirq.MatrixGate(
                cirq.unitary(part)[0, 0] * np.eye(qudit.dimension), qid_shape=(qudit.dimension,)
            ).on(qudit)
        elif type(part.gate) is not cirq.IdentityGate:
            yield part


def matrix_of(operation: cirq.Operation) -> Array:
    """The operation's matrix, repaired as `transpile` would if it has single precision."""
    return as_unitary(cirq.unitary(operation), cirq.qid_shape(operation))


def on_sorted_wires(matrix: Array, dims: Dims, wires: Sequence[int]) -> Array:
    """The matrix of a gate on `wires`, big-endian in their ascending order."""
    order = np.argsort(wires)
    return matrix.reshape(dims * 2).transpose(*order, *order + len(dims)).reshape(matrix.shape)


def is_same(one: Array, other: Array) -> bool:
    """Whether two matrices differ by rounding alone."""
    return bool(np.abs(one - other).max() <= ROUNDING)


def gate_of_matrix(matrix: Array, dims: Dims) -> cirq.Gate:
    """The named gate with this matrix, or else a `UnitaryGate`."""
    named = _named_gates(dims) if len(matrix) <= LARGEST_MATRIX else []
    return next((gate for gate, own in named if is_same(own, matrix)), None) or gates.UnitaryGate(
        matrix, dims
    )


def wires_of(operation: cirq.Operation) -> tuple[int, ...]:
    """The positions of the qudits of a `flattened` operation."""
    return tuple(qudit.x for qudit in operation.qubits)  # type: ignore[attr-defined]


@functools.lru_cache(maxsize=32)
def _named_gates(dims: Dims) -> list[tuple[cirq.Gate, Array]]:
    named: list[cirq.Gate] = []
    if len(dims) == 1:
        named = [gates.IncGate(*dims), gates.ClockGate(*dims), gates.FourierGate(*dims)]
    elif len(dims) == 2:
        named = [gates.CIncGate(*dims)]
        named += [
            kind(dims[0], target_dimension=dims[1]) for kind in (gates.CSumGate, gates.CZGate)
        ]
        named += [gates.SwapGate(dims[0])] * (dims[0] == dims[1])
    return [(gate, cirq.unitary(gate)) for gate in named]


def _is_plain_measurement(gate: cirq.Gate | None) -> bool:
    return isinstance(gate, cirq.MeasurementGate) and not (
        any(gate.invert_mask) or gate.confusion_map
    )
