"""The one place where a gate list becomes Cirq operations."""

from __future__ import annotations

import cmath
import copy
import gc
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import cirq
import numpy as np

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
    Pulse,
    VariablePhases,
)
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, wrapped
from cirq_qudit_synth.passes.identities import without_identities
from cirq_qudit_synth.synthesis.settings import Settings

_NO_PHASE = 1e-14
_CHUNK = 20_000
_ONE_QUDIT = (np.ndarray, Pulse, Frame)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pauses the cycle collector, whose scans of a growing circuit double the time to build it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def idle_operation(qudit: cirq.Qid) -> cirq.Operation:
    """What keeps a qudit in a circuit that does nothing to it."""
    return cirq.IdentityGate(qid_shape=(qudit.dimension,)).on(qudit)


def circuit_on(qudits: Iterable[cirq.Qid], operations: cirq.OP_TREE) -> cirq.Circuit:
    """The circuit of some operations, in which each of the qudits appears."""
    circuit = cirq.Circuit(operations)
    circuit.append(map(idle_operation, sorted(set(qudits) - circuit.all_qubits())))
    return circuit


class _Origin(NamedTuple):
    # Holding the action keeps its id from being reused.
    action: Action
    gate: cirq.Gate | None
    tags: tuple[Hashable, ...]


class Wiring:
    """The qudit on each wire, and where the actions on those wires came from.

    The label of `Kept` is its operation, and the label of an `Entangler` with a matrix is its gate.
    """

    def __init__(self, qudits: Iterable[cirq.Qid]) -> None:
        self.qudits = list(qudits)
        self._origins: dict[int, _Origin] = {}

    def remember(
        self, action: Action, gate: cirq.Gate | None, tags: Sequence[Hashable] = ()
    ) -> None:
        """Has this very object come out as `gate`, if given, and with `tags`."""
        self._origins[id(action)] = _Origin(action, gate, tuple(tags))

    def inherit_tags(self, gates: GateList, tags: Sequence[Hashable]) -> GateList:
        """A copy whose gates carry `tags` until a pass merges them with others."""
        tagged = gates.blank()
        tagged.phase = gates.phase
        for wires, action in gates:
            duplicate = copy.copy(action)
            self.remember(duplicate, None, tags)
            tagged.append(wires, duplicate)
        return tagged

    def tags_of(self, action: Action) -> tuple[Hashable, ...]:
        """The tags that an action will come out with."""
        origin = self._origins.get(id(action))
        return () if origin is None else origin.tags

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
            origin = self._origins.get(id(action))
            if isinstance(action, np.ndarray) and (origin is None or origin.gate is None):
                entries[index] = wires, action * cmath.exp(1j * phase)
                if origin is not None:
                    self.remember(entries[index][1], None, origin.tags)
                return entries
        return [((), Kept(cirq.global_phase_operation(cmath.exp(1j * phase)))), *entries]

    def _operations(self, entries: Sequence[Entry]) -> list[cirq.Operation]:
        qudits, origins = self.qudits, self._origins
        singles = [((qudit.dimension,), (qudit,)) for qudit in qudits]
        shared: dict[tuple[Wires, Action], cirq.Operation] = {}
        operations: list[cirq.Operation] = []
        for wires, action in entries:
            if not isinstance(action, _ONE_QUDIT):
                if (operation := shared.get((wires, action))) is None:
                    operation = shared[wires, action] = self._operation(wires, action)
            elif origins and id(action) in origins:
                operation = self._operation(wires, action)
            else:
                shape, on = singles[wires[0]]
                operation = cirq.GateOperation(_new_gate(action, shape), on)
            operations.append(operation)
        return operations

    def _operation(self, wires: Wires, action: Action) -> cirq.Operation:
        if isinstance(action, Kept):
            return action.label
        qudits = [self.qudits[wire] for wire in wires]
        shape = tuple(qudit.dimension for qudit in qudits)
        _, gate, tags = self._origins.get(id(action), (action, None, ()))
        return (_new_gate(action, shape) if gate is None else gate).on(*qudits).with_tags(*tags)


def _new_gate(action: Array | Entangler | VariablePhases | Pulse | Frame, shape: Dims) -> cirq.Gate:
    if isinstance(action, np.ndarray):
        return UnitaryGate._unchecked(action, shape)
    if isinstance(action, Pulse):
        return GivensGate._unchecked(shape, *action)
    if isinstance(action, Frame):
        return DiagonalGate(action.angles, shape)
    if isinstance(action, Entangler):
        return CIncGate(*shape) if action.matrix is None else action.label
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
