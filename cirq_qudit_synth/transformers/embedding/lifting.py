"""The counterparts on qudits of measurements, channels, classical controls and loops on qubits."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np
import sympy

from cirq_qudit_synth.gates import Barrier, UnitaryGate
from cirq_qudit_synth.gates.channels import KrausChannel
from cirq_qudit_synth.gates.operations.classification import is_barrier, own_gate, split_controls
from cirq_qudit_synth.gates.operations.wrappers import subcircuit_body, unrolled, with_body
from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.passes.levels.slots import Slot, padded_operators
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.transformers.embedding.register import Register
from cirq_qudit_synth.transformers.reading.measurements import measurements_last

Qubits = Sequence[cirq.Qid]


class Readout(NamedTuple):
    """The number of valid levels of each qudit; and each qubit's qudit, bit and inversion."""

    sizes: tuple[int, ...]
    columns: tuple[int, ...]
    bits: tuple[int, ...]
    flips: tuple[bool, ...]


def split_final_measurements(
    operations: Sequence[cirq.Operation],
) -> tuple[list[cirq.Operation], list[cirq.Operation]]:
    """The other operations, and the measurements that can wait until after them."""
    body = [
        part
        for operation in operations
        for part in (_in_levels(operation) if _measures_pauli(operation) else (operation,))
    ]
    if any(isinstance(operation.gate, cirq.MeasurementGate) for operation in body):
        body = measurements_last(body)
    final = []
    while body and isinstance(own_gate(body[-1]), cirq.MeasurementGate):
        final.append(body.pop())
    return body, final[::-1]


def _measures_pauli(operation: cirq.Operation) -> bool:
    return isinstance(operation.gate, cirq.PauliMeasurementGate)


def _in_levels(operation: cirq.Operation) -> Iterator[cirq.Operation]:
    return (part.with_tags(*operation.tags) for part in cirq.decompose_once(operation.untagged))


class Lifter:
    """Lifts the operations of one circuit, in their order.

    Args:
        register: Where each qubit lives.
        settings: Limits the size of matrices.
        compiled: Compiles operations on some qubits alone. Without it they are lifted one by one.

    Attributes:
        readouts: For each key whose record is not simply one bit for each qudit, how to read it.
    """

    def __init__(
        self,
        register: Register,
        settings: Settings,
        compiled: Callable[[Qubits, Sequence[cirq.Operation]], list[cirq.Operation]] | None = None,
    ) -> None:
        self._register, self._qudits, self._settings = register, register.qudits, settings
        self._compiled = compiled or (lambda _, body: [p for op in body for p in self.lifted(op)])
        self._widths: dict[str, int] = {}
        self.readouts: dict[str, Readout] = {}

    def lifted(self, operation: cirq.Operation, is_ignored: bool = False) -> list[cirq.Operation]:
        """The operation on qudits. What it wraps is compiled, unless it `is_ignored`."""
        return [
            op.with_tags(*operation.tags) for op in self._lifted(operation.untagged, is_ignored)
        ]

    def _lifted(self, operation: cirq.Operation, is_ignored: bool) -> list[cirq.Operation]:
        slots = self._register.slots_of(operation.qubits)
        qudits = list(dict.fromkeys(self._qudits[slot.wire] for slot in slots))
        gate, shape = own_gate(operation), cirq.qid_shape(qudits)
        if operation.classical_controls:
            inner = operation.without_classical_controls()
            parts = (
                self._lifted(inner, True) if is_ignored else self._compiled(inner.qubits, [inner])
            )
            conditions = [self._condition(c) for c in sorted(operation.classical_controls, key=str)]
            return [
                p.untagged.with_classical_controls(*conditions).with_tags(*p.tags) for p in parts
            ]
        if not qudits:
            return [operation]
        if isinstance(operation, cirq.CircuitOperation):
            return [self._loop(operation)]
        if isinstance(gate, cirq.MeasurementGate):
            return [self._measurement(gate, slots, qudits)]
        if isinstance(gate, cirq.ResetChannel):
            return [cirq.reset(*qudits)]
        if isinstance(gate, cirq.WaitGate):
            return [cirq.WaitGate(gate.duration, qid_shape=shape).on(*qudits)]
        if is_barrier(gate):
            return [Barrier(shape).on(*qudits)]
        if (outer := split_controls(operation)) and (lifted := self._controlled(outer)):
            return [lifted]
        if cirq.is_measurement(operation) or not cirq.has_kraus(operation):
            raise ValueError(
                f"{operation} has no counterpart on qudits: it has a symbol, records an outcome "
                "other than the levels, or is neither a unitary nor a channel."
            )
        self._settings.check_dense(math.prod(shape), f"{operation} on dimensions {shape}")
        matrices = padded_operators(np.array(cirq.kraus(operation)), slots)
        if len(matrices) == 1:
            return [UnitaryGate(matrices[0], shape).on(*qudits)]
        return [KrausChannel(matrices, shape).on(*qudits)]

    def _controlled(self, operation: cirq.ControlledOperation) -> cirq.Operation | None:
        """Controls on other qudits than the targets' stay controls, so there may be any number."""
        if not isinstance(operation.control_values, cirq.ProductOfSums):
            return None
        inner, firing = operation.sub_operation, dict[cirq.Qid, set[int]]()
        busy = {slot.wire for slot in self._register.slots_of(inner.qubits)}
        for qubit, values in zip(operation.controls, operation.control_values):
            if (slot := self._register.slots[qubit]).wire in busy:
                inner = cirq.ControlledOperation([qubit], inner, [values])
            else:
                levels = {level for value in values for level in slot.levels[value]}
                qudit = self._qudits[slot.wire]
                firing[qudit] = firing.get(qudit, levels) & levels
        if not firing:
            return None
        (lifted,) = self._lifted(inner.untagged, True)
        return cirq.ControlledOperation(list(firing), lifted, list(map(sorted, firing.values())))

    def _measurement(
        self, gate: cirq.MeasurementGate, slots: Sequence[Slot], qudits: Sequence[cirq.Qid]
    ) -> cirq.Operation:
        self._widths[gate.mkey.name] = len(slots)
        wires, shape = list(dict.fromkeys(slot.wire for slot in slots)), cirq.qid_shape(qudits)
        flips = gate.full_invert_mask()
        if any(len(slot.levels[0]) > 1 for slot in slots):
            sizes = {slot.wire: len(slot.room.occupied) for slot in slots}
            columns = tuple(wires.index(slot.wire) for slot in slots)
            bits = tuple(slot.levels[1][0].bit_length() - 1 for slot in slots)
            self.readouts[gate.key] = Readout(tuple(sizes.values()), columns, bits, flips)
            return cirq.MeasurementGate(key=gate.mkey, qid_shape=shape).on(*qudits)
        confusion = {
            indices: _padded_confusion(matrix, [shape[index] for index in indices])
            for indices, matrix in gate.confusion_map.items()
        }
        return cirq.MeasurementGate(None, gate.mkey, gate.invert_mask, shape, confusion).on(*qudits)

    def _loop(self, operation: cirq.CircuitOperation) -> cirq.Operation:
        body = list(subcircuit_body(operation).all_operations())
        circuit = cirq.Circuit(self._compiled(operation.qubits, body))
        until = operation.repeat_until and self._condition(operation.repeat_until)
        for part in unrolled(cirq.Circuit(operation)):
            self._widths |= {key.name: len(part.qubits) for key in cirq.measurement_key_objs(part)}
        return with_body(operation, circuit).replace(repeat_until=until)

    def _condition(self, condition: cirq.Condition) -> cirq.Condition:
        """Cirq reads a record as a number in the base of its qudits, where it had been base two."""
        wide = [key for key in condition.keys if self._widths.get(key.name, 1) > 1]
        if not wide or isinstance(condition, cirq.KeyCondition):
            return condition
        if isinstance(condition, cirq.SympyCondition):
            indexed = {entry: entry for entry in condition.expr.atoms(sympy.Indexed)}
            numbers = {sympy.Symbol(str(key)): self._number(key) for key in wide}
            return cirq.SympyCondition(condition.expr.xreplace(numbers | indexed))
        if isinstance(condition, cirq.BitMaskKeyCondition):
            value, mask = condition.target_value, condition.bitmask
            if mask is None:
                in_base = sum(
                    (value >> bit & 1) * self._qudits[0].dimension ** bit
                    for bit in range(value.bit_length())
                )
                return cirq.BitMaskKeyCondition(
                    condition.key, condition.index, in_base, condition.equal_target
                )
            if condition.index == -1:
                relation = sympy.Eq if condition.equal_target else sympy.Ne
                return cirq.SympyCondition(
                    relation(self._number(condition.key, mask), value, evaluate=False)
                )
        raise ValueError(
            f"The condition {condition} cannot be read on qudits. Give each qubit of {wide[0]} "
            "a key of its own."
        )

    def _number(self, key: cirq.MeasurementKey, mask: int = -1) -> sympy.Expr:
        """The bits of a record that are in `mask`, as a binary number."""
        digits, width = sympy.IndexedBase(str(key)), self._widths[key.name]
        return sympy.Add(*(digits[width - 1 - bit] * (mask & 1 << bit) for bit in range(width)))


def _padded_confusion(matrix: Array, dims: Sequence[int]) -> Array:
    """A record with a spare level is reported as it is."""
    states = np.arange(math.prod(dims)).reshape(dims)[(slice(2),) * len(dims)].ravel()
    full = np.eye(math.prod(dims))
    full[np.ix_(states, states)] = matrix
    return full
