"""Checks a circuit against a matrix, a state, a gate or another circuit, global phase included."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import cirq

from cirq_qudit_synth.analysis.checks import Task, best_check
from cirq_qudit_synth.analysis.references import as_amplitudes, as_columns
from cirq_qudit_synth.analysis.steps import read_steps
from cirq_qudit_synth.gates.operations.classification import own_gate
from cirq_qudit_synth.gates.operations.qudits import (
    as_input_levels,
    as_qudits,
    circuit_qudits,
    levels_of,
)
from cirq_qudit_synth.linalg.validation import as_real
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL

Levels: TypeAlias = Iterable[int] | Mapping[cirq.Qid, Iterable[int]] | None


def max_error(
    circuit: cirq.AbstractCircuit,
    reference: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int] | None = None,
    *,
    input_levels: Levels = None,
) -> float:
    """The largest difference between an entry of the circuit's matrix and of the reference.

    Matrices, also those inside gates, are first repaired as the compiler repairs them. A large
    circuit is run on a few seeded random vectors. One too wide for that is compared by its tableau
    if it is a Clifford, and else on a sample of basis states that fire its rarest gates. These
    checks measure the length of rows or columns of the difference, so they tend to overstate.

    Args:
        circuit: A unitary circuit. Terminal measurements are ignored.
        reference: A dense or sparse unitary, the first columns of one, a state as a vector or as
            `{digits: amplitude}`, a gate, an operation, or another circuit with the same terminal
            measurements.
        qudits: The order of the reference's qudits; by default all of them, sorted. Any other
            qudit is an ancilla, which starts in |0⟩ and must end in it.
        input_levels: The levels that qudits may hold at the start, as one list for all or as a
            mapping from qudit. Other inputs are not compared.
    """
    return best_check(read_task(circuit, reference, qudits, input_levels)).error


def equivalent(
    circuit: cirq.AbstractCircuit,
    reference: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int] | None = None,
    *,
    atol: float = DEFAULT_ATOL,
    input_levels: Levels = None,
) -> bool:
    """Whether `max_error` is at most `atol`."""
    return as_real(atol, "atol") >= max_error(circuit, reference, qudits, input_levels=input_levels)


def read_task(
    circuit: cirq.AbstractCircuit,
    reference: Any,
    qudits: Sequence[cirq.Qid] | Sequence[int] | None,
    input_levels: Levels,
) -> Task:
    """The arguments of `max_error`, checked and on numbered wires."""
    if isinstance(reference, cirq.Gate):
        reference = reference.on(*circuit_qudits(circuit) if qudits is None else as_qudits(qudits))
    if isinstance(reference, cirq.Operation):
        reference = cirq.Circuit(reference)
    circuits = [circuit, *[reference] * isinstance(reference, cirq.AbstractCircuit)]
    present = sorted({qudit for each in circuits for qudit in circuit_qudits(each)})
    given = present if qudits is None else list(as_qudits(qudits))
    order = given + [qudit for qudit in present if qudit not in given]
    parsed = as_input_levels(input_levels)
    allowed = [levels_of(parsed, qudit) for qudit in given] + [(0,)] * (len(order) - len(given))

    split = [_split_measurements(each) for each in circuits]
    if len(split) == 2 and split[0][1] != split[1][1]:
        raise ValueError("The circuits end in different measurements, so they cannot be compared.")
    wire_of = {qudit: wire for wire, qudit in enumerate(order)}
    steps = [list(read_steps(operations, wire_of)) for operations, _ in split]
    if len(steps) == 2:
        wanted: Any = steps[1]
    elif isinstance(reference, Mapping):
        wanted = as_amplitudes(reference, cirq.qid_shape(given))
    else:
        wanted = as_columns(reference, cirq.qid_shape(given))
    return Task(cirq.qid_shape(order), len(given), allowed, steps[0], wanted)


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
