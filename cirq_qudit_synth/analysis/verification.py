"""Checks a circuit against a matrix, a state or another circuit, global phase included."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import cirq
import numpy as np
import scipy.sparse

from cirq_qudit_synth.gates import CIncGate
from cirq_qudit_synth.gates.operations.classification import own_gate
from cirq_qudit_synth.gates.operations.qudits import as_qudits, circuit_qudits
from cirq_qudit_synth.ir.gate_list import CINC, apply_action
from cirq_qudit_synth.linalg.arrays import (
    Array,
    apply_to_wires,
    complex_normal,
    with_clean_ancillas,
)
from cirq_qudit_synth.linalg.validation import as_complex_array, as_real
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL

# Amplitudes times operations up to which every column is simulated, and the amplitudes that fit.
_EXACT_WORK = 2e8
_LARGEST_STATE = 2**26
_PROBES = 4


class Comparison(NamedTuple):
    """How far a circuit is from its reference, and whether every column was simulated."""

    error: float
    infidelity: float
    exhaustive: bool


def max_error(
    circuit: cirq.AbstractCircuit,
    reference: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int] | None = None,
) -> float:
    """The largest difference between an entry of the circuit's matrix and of the reference.

    Large circuits are run on a few seeded random vectors instead. That measures the length of
    the rows of the difference, so it tends to overstate the error.

    Args:
        circuit: A unitary circuit. Terminal measurements are ignored.
        reference: A unitary, the first columns of one, a state, or another circuit with the same
            terminal measurements.
        qudits: The order of the reference's qudits; by default all of them, sorted. Any other
            qudit is an ancilla, which starts in |0⟩ and must end in it.
    """
    return compare(circuit, reference, qudits).error


def equivalent(
    circuit: cirq.AbstractCircuit,
    reference: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int] | None = None,
    *,
    atol: float = DEFAULT_ATOL,
) -> bool:
    """Whether `max_error` is at most `atol`."""
    return as_real(atol, "atol") >= max_error(circuit, reference, qudits)


def compare(
    circuit: cirq.AbstractCircuit, reference: Any, qudits: Sequence[cirq.Qid] | Sequence[int] | None
) -> Comparison:
    """The `max_error`, and the infidelity 1 - |tr(R†C)|²/m² on the m columns of the reference."""
    circuits = [circuit, *[reference] * isinstance(reference, cirq.AbstractCircuit)]
    present = sorted({qudit for each in circuits for qudit in circuit_qudits(each)})
    given = present if qudits is None else list(as_qudits(qudits))
    order = given + [qudit for qudit in present if qudit not in given]
    size, total = math.prod(cirq.qid_shape(given)), math.prod(cirq.qid_shape(order))
    if total > _LARGEST_STATE:
        raise ValueError(f"A state of {total:,} amplitudes is too large to simulate for a check.")
    split = [_split_measurements(each) for each in circuits]
    if len(split) == 2 and split[0][1] != split[1][1]:
        raise ValueError("The circuits end in different measurements, so they cannot be compared.")
    columns = None if len(split) == 2 else _as_columns(reference, given)
    count = size if columns is None else columns.shape[1]
    work = total * count * max(sum(len(operations) for operations, _ in split), 50)
    exhaustive = count <= _PROBES or work <= _EXACT_WORK
    inputs = (
        np.eye(count) if exhaustive else complex_normal(np.random.default_rng(0), count, _PROBES)
    )
    padded = partial(with_clean_ancillas, size=size, total=total)
    actual = _simulate(split[0][0], order, padded(inputs))
    wanted = (
        _simulate(split[1][0], order, padded(inputs))
        if columns is None
        else padded(columns @ inputs)
    )
    overlap = np.vdot(wanted, actual) / (np.vdot(wanted, wanted).real or 1.0)
    infidelity = (np.linalg.norm(actual - overlap * wanted) / np.linalg.norm(actual)) ** 2
    return Comparison(float(np.abs(actual - wanted).max()), float(infidelity), exhaustive)


def _as_columns(reference: Any, qudits: Sequence[cirq.Qid]) -> Any:
    dims = cirq.qid_shape(qudits)
    size = math.prod(dims)
    array = (
        reference if scipy.sparse.issparse(reference) else as_complex_array(reference, "reference")
    )
    if array.shape in ((size,), (1, size)) or array.shape == dims:
        array = array.reshape(size, 1)
    if array.ndim != 2 or array.shape[0] != size or not 0 < array.shape[1] <= size:
        raise ValueError(
            f"The reference has shape {array.shape}, but dimensions {dims} need {size} rows."
        )
    return array


def _split_measurements(
    circuit: cirq.AbstractCircuit,
) -> tuple[list[cirq.Operation], set[cirq.Operation]]:
    """The other operations, and the measurements that nothing follows on their qudits."""
    operations, terminal = [], set()
    followed: set[cirq.Qid] = set()
    for operation in reversed(list(circuit.all_operations())):
        if isinstance(own_gate(operation), cirq.MeasurementGate) and followed.isdisjoint(
            operation.qubits
        ):
            terminal.add(operation.untagged)
        else:
            operations.append(operation)
            followed.update(operation.qubits)
    return operations[::-1], terminal


def _simulate(
    operations: Sequence[cirq.Operation], qudits: Sequence[cirq.Qid], states: Array
) -> Array:
    dims, wire_of = cirq.qid_shape(qudits), {qudit: wire for wire, qudit in enumerate(qudits)}
    for operation in operations:
        gate, wires = own_gate(operation), tuple(wire_of[qudit] for qudit in operation.qubits)
        if isinstance(gate, CIncGate) and gate.is_canonical:
            states = apply_action(CINC, states, dims, wires)
        elif len(wires) == 1 and (matrix := cirq.unitary(gate or operation, None)) is not None:
            states = apply_to_wires(matrix, states, dims, wires)
        elif cirq.has_unitary(operation):
            tensor = states.reshape(*dims, -1)
            arguments = cirq.ApplyUnitaryArgs(tensor, np.empty_like(tensor), wires)
            states = cirq.apply_unitary(operation, arguments).reshape(states.shape)
        else:
            names = ", ".join(sorted(cirq.parameter_names(operation)))
            cause = f"has the unresolved symbol {names}" if names else "is not unitary"
            raise ValueError(f"The circuit cannot be checked, because {operation} {cause}.")
    return states
