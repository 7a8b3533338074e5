"""The one place where a gate list becomes Cirq operations."""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Sequence
from functools import lru_cache

import cirq
import numpy as np

from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.collector import collector_paused
from cirq_qudit_synth.gates.matrix import DiagonalGate, UnitaryGate
from cirq_qudit_synth.gates.one_qudit import GivensGate
from cirq_qudit_synth.gates.parameters import expressions
from cirq_qudit_synth.gates.two_qudit import CIncGate
from cirq_qudit_synth.ir.gate_list import (
    Action,
    Entangler,
    Entry,
    Frame,
    GateList,
    Kept,
    OpaqueEntangler,
    Pulse,
    VariablePhases,
    tagged,
    tags_of,
)
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, wrapped
from cirq_qudit_synth.passes.identities import without_identities
from cirq_qudit_synth.synthesis.settings import Settings

_NO_PHASE = 1e-14
_CHUNK = 20_000
_cinc = lru_cache(maxsize=256)(CIncGate)


def idle_operation(qudit: cirq.Qid) -> cirq.Operation:
    """What keeps a qudit in a circuit that does nothing to it."""
    return cirq.IdentityGate(qid_shape=(qudit.dimension,)).on(qudit)


def circuit_on(qudits: Iterable[cirq.Qid], operations: cirq.OP_TREE) -> cirq.Circuit:
    """The circuit of some operations, in which each of the qudits appears."""
    circuit = cirq.Circuit(operations)
    circuit.append(map(idle_operation, sorted(set(qudits) - circuit.all_qubits())))
    return circuit


class Wiring:
    """The qudit on each wire.

    The label of `Kept` is its operation, and that of any other action is its gate.
    """

    def __init__(self, qudits: Iterable[cirq.Qid]) -> None:
        self.qudits = list(qudits)

    def operations(self, gates: GateList) -> list[cirq.Operation]:
        """The operations in time order, without one-qudit identities."""
        return self._operations(self._entries(gates))

    @collector_paused()
    def circuit(self, gates: GateList, required: Iterable[int], settings: Settings) -> cirq.Circuit:
        """The circuit, with an identity on each `required` wire that would otherwise be absent."""
        entries = self._entries(gates)
        used = {wire for wires in {wires for wires, _ in entries} for wire in wires}
        idle = [self.qudits[wire] for wire in required if wire not in used]
        packer = _Packer(len(self.qudits), list(map(idle_operation, idle)))
        with settings.progress_bar("Building the circuit", len(entries), "op") as bar:
            for start in range(0, len(entries), _CHUNK):
                chunk = entries[start : start + _CHUNK]
                packer.add(chunk, self._operations(chunk))
                bar.update(len(chunk))
        return cirq.Circuit.from_moments(
            *(cirq.Moment.from_ops(*ops) for ops in packer.moments if ops)
        )

    def _entries(self, gates: GateList) -> list[Entry]:
        """The entries with the global phase in a new one-qudit gate, or else in its own entry."""
        entries, phase = without_identities(list(gates))
        phase = float(wrapped(phase + gates.phase))
        if abs(phase) <= _NO_PHASE:
            return entries
        for index, (wires, action) in enumerate(entries):
            if isinstance(action, np.ndarray) and getattr(action, "label", None) is None:
                entries[index] = wires, tagged(action * cmath.exp(1j * phase), tags_of(action))
                return entries
        return [((), Kept(cirq.global_phase_operation(cmath.exp(1j * phase)))), *entries]

    def _operations(self, entries: Sequence[Entry]) -> list[cirq.Operation]:
        singles = [((qudit.dimension,), (qudit,)) for qudit in self.qudits]
        shared: dict[tuple[Wires, int], cirq.Operation] = {}
        operations: list[cirq.Operation] = []
        for wires, action in entries:
            operation: cirq.Operation | None
            if type(action) is np.ndarray:
                shape, on = singles[wires[0]]
                operation = cirq.GateOperation(UnitaryGate._unchecked(action, shape), on)
            elif type(action) is Frame or (type(action) is Pulse and not action.tags):
                shape, on = singles[wires[0]]
                operation = cirq.GateOperation(_gate(action, shape), on)
            elif (operation := shared.get((wires, id(action)))) is None:
                operation = shared[wires, id(action)] = self._operation(wires, action)
            operations.append(operation)
        return operations

    def _operation(self, wires: Wires, action: Action) -> cirq.Operation:
        if isinstance(action, Kept):
            return action.label
        qudits = [self.qudits[wire] for wire in wires]
        gate = getattr(action, "label", None)
        if gate is None:
            assert not isinstance(action, OpaqueEntangler)
            gate = _gate(action, tuple([qudit.dimension for qudit in qudits]))
        is_ours = isinstance(gate, QuditGate)
        operation = cirq.GateOperation(gate, qudits) if is_ours else gate.on(*qudits)
        return operation.with_tags(*tags) if (tags := tags_of(action)) else operation


def _gate(action: Array | Entangler | VariablePhases | Pulse | Frame, shape: Dims) -> cirq.Gate:
    if isinstance(action, Pulse):
        return GivensGate._unchecked(shape, action.j, action.k, action.theta, action.phi)
    if isinstance(action, Frame):
        return DiagonalGate._unchecked(action.angles, shape)
    if isinstance(action, np.ndarray):
        return UnitaryGate._unchecked(np.asarray(action), shape)
    if isinstance(action, Entangler):
        return _cinc(*shape)
    return DiagonalGate(expressions(action), shape)


class _Packer:
    """Puts each operation in its earliest moment. Non-unitary ones keep their order."""

    def __init__(self, wire_count: int, first: list[cirq.Operation]) -> None:
        self.moments = [first]
        self._free = [0] * wire_count
        self._latest_non_unitary = 0
        self._written: dict[cirq.MeasurementKey, int] = {}
        self._read: dict[cirq.MeasurementKey, int] = {}

    def add(self, entries: Sequence[Entry], operations: Sequence[cirq.Operation]) -> None:
        moments, free = self.moments, self._free
        for (wires, action), operation in zip(entries, operations):
            if isinstance(action, Kept):
                index = self._place_barrier(wires, operation)
            else:
                first, last = wires[0], wires[-1]
                index = free[first] if free[first] > free[last] else free[last]
                free[first] = free[last] = index + 1
            if index < len(moments):
                moments[index].append(operation)
            else:
                moments.append([operation])

    def _place_barrier(self, wires: Wires, operation: cirq.Operation) -> int:
        index = max((self._free[wire] for wire in wires), default=0)
        if not cirq.has_unitary(operation):
            writes, reads = cirq.measurement_key_objs(operation), cirq.control_keys(operation)
            index = self._latest_non_unitary = max(
                index,
                self._latest_non_unitary,
                *(self._written.get(key, 0) for key in writes | reads),
                *(self._read.get(key, 0) for key in writes),
            )
            self._written.update(dict.fromkeys(writes, index + 1))
            self._read.update(dict.fromkeys(reads, index + 1))
        for wire in wires:
            self._free[wire] = index + 1
        return index
