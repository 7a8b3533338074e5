"""What kind of thing a Cirq operation is, asked without stepping into Cirq's qubit-only paths."""

from __future__ import annotations

import cirq

from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.matrix import UnitaryGate
from cirq_qudit_synth.gates.two_qudit import CIncGate

_NON_UNITARY_PROTOCOLS = ("_kraus_", "_mixture_", "_apply_channel_", "_act_on_")


def own_gate(operation: cirq.Operation) -> cirq.Gate | None:
    """The gate of an uncontrolled operation. Cirq reports a controlled qutrit X as a CNOT."""
    operation = operation.untagged
    return None if isinstance(operation, cirq.ControlledOperation) else operation.gate


def split_controls(operation: cirq.Operation) -> cirq.ControlledOperation | None:
    """A controlled operation in one form, whether it was made from an operation or a gate."""
    operation = operation.untagged
    if isinstance(operation, cirq.ControlledOperation):
        return operation
    gate = operation.gate
    if not isinstance(gate, cirq.ControlledGate):
        return None
    controls, targets = (
        operation.qubits[: gate.num_controls()],
        operation.qubits[gate.num_controls() :],
    )
    return cirq.ControlledOperation(controls, gate.sub_gate.on(*targets), gate.control_values)


def is_bare_matrix(gate: cirq.Gate | None) -> bool:
    """Whether the gate is nothing but its matrix."""
    return isinstance(gate, UnitaryGate | cirq.MatrixGate)


def is_qudit_pauli(gate: cirq.Gate | None) -> bool:
    """Whether this is Cirq's X or Z on a qudit, which Cirq's own passes and controls mishandle."""
    return isinstance(gate, cirq.XPowGate | cirq.ZPowGate) and cirq.qid_shape(gate) != (2,)


def is_barrier(gate: cirq.Gate | None) -> bool:
    """Whether this is our `Barrier`, or another package's subclass of the identity."""
    return isinstance(gate, cirq.IdentityGate) and type(gate) is not cirq.IdentityGate


def passes_through(operation: cirq.Operation) -> bool:
    """Whether this is a measurement, a reset, a wait, a barrier or a noise channel."""
    if (controlled := split_controls(operation)) is not None:
        inner = controlled.sub_operation
        return passes_through(inner) and not isinstance(
            inner.gate, cirq.WaitGate | cirq.IdentityGate
        )
    gate = own_gate(operation)
    if gate is None or isinstance(gate, QuditGate | cirq.StatePreparationChannel):
        return False
    if isinstance(gate, cirq.WaitGate | cirq.RandomGateChannel) or is_barrier(gate):
        return True
    if hasattr(gate, "_unitary_") and (cirq.has_unitary(gate) or cirq.is_parameterized(gate)):
        return False
    if cirq.has_unitary(gate) or isinstance(gate, cirq.IdentityGate):
        return False
    measures = any(name.startswith("_measurement_key_") for name in dir(type(gate)))
    return measures or any(hasattr(gate, name) for name in _NON_UNITARY_PROTOCOLS)


def is_lowered(operation: cirq.Operation) -> bool:
    """Whether lowering leaves an operation as it is; the `keep` predicate for `cirq.decompose`.

    True for the canonical CINC, one-qudit gates other than Cirq's qudit X and Z, global phases,
    measurements, resets, waits, barriers and noise channels, with or without tags and classical
    controls.
    """
    operation = operation.untagged
    if isinstance(operation, cirq.ClassicallyControlledOperation):
        return is_lowered(operation.without_classical_controls())
    if isinstance(operation, cirq.CircuitOperation):
        return is_loop(operation) and all(map(is_lowered, operation.circuit.all_operations()))
    gate = own_gate(operation)
    if isinstance(gate, QuditGate):
        return gate.is_canonical if isinstance(gate, CIncGate) else len(operation.qubits) == 1
    if passes_through(operation):
        return True
    if (
        gate is None
        or len(operation.qubits) > 1
        or is_qudit_pauli(gate)
        or split_controls(operation)
    ):
        return False
    return cirq.is_parameterized(gate) or cirq.has_unitary(gate)


def is_loop(operation: cirq.CircuitOperation) -> bool:
    """Whether the number of repetitions is unknown, so that the operation cannot be unrolled."""
    return operation.repeat_until is not None or cirq.is_parameterized(operation.repetitions)
