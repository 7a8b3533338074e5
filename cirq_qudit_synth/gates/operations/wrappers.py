"""Takes operations out of subcircuits and classical controls, and puts them back."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import cirq

from cirq_qudit_synth.gates.operations.classification import is_loop


def with_classical_controls(operation: cirq.Operation, like: cirq.Operation) -> cirq.Operation:
    """The operation, tags kept outermost, under the classical controls of another."""
    conditions = sorted(like.classical_controls, key=str)
    return operation.untagged.with_classical_controls(*conditions).with_tags(*operation.tags)


def subcircuit_body(operation: cirq.CircuitOperation) -> cirq.Circuit:
    """One repetition, with the subcircuit's qudit map, parameters and inversion applied."""
    body = operation.circuit.unfreeze().transform_qubits(lambda q: operation.qubit_map.get(q, q))
    body = cirq.resolve_parameters(body, operation.param_resolver, recursive=False)
    return cirq.inverse(body) if _is_inverted(operation) else body


def with_body(operation: cirq.CircuitOperation, body: cirq.Circuit) -> cirq.CircuitOperation:
    """The subcircuit with something else in the place of its `subcircuit_body`."""
    repetitions = -operation.repetitions if _is_inverted(operation) else operation.repetitions
    return operation.replace(
        circuit=body.freeze(), repetitions=repetitions, qubit_map={}, param_resolver={}
    )


@contextmanager
def nesting_checked() -> Iterator[None]:
    """Names the cause when subcircuits are too deep for Cirq's recursive methods."""
    try:
        yield
    except RecursionError:
        raise ValueError(
            "Subcircuits or decompositions are nested more deeply than Python's recursion limit "
            f"of {sys.getrecursionlimit():,} calls allows."
        ) from None


def unrolled(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
    """The operations without their classical controls. A loop's body counts once."""
    with nesting_checked():
        yield from _unrolled(circuit)


def _unrolled(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
    for operation in circuit.all_operations():
        operation = operation.without_classical_controls().untagged
        if not isinstance(operation, cirq.CircuitOperation):
            yield operation
        elif is_loop(operation):
            body = operation.replace(repetitions=1, repeat_until=None, repetition_ids=None)
            yield from _unrolled(body.mapped_circuit())
        else:
            yield from _unrolled(operation.mapped_circuit())


def _is_inverted(operation: cirq.CircuitOperation) -> bool:
    return not cirq.is_parameterized(operation.repetitions) and bool(operation.repetitions < 0)
