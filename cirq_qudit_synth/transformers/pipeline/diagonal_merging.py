"""Merges diagonal operations that only commuting operations keep apart."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass

import cirq
import numpy as np

from cirq_qudit_synth.gates import DiagonalGate
from cirq_qudit_synth.gates.operations.classification import (
    is_bare_matrix,
    own_gate,
    passes_through,
    split_controls,
)
from cirq_qudit_synth.linalg.arrays import Array, Wires, off_diagonal_size
from cirq_qudit_synth.linalg.structure import is_select_wire
from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.pipeline.operation_cache import OperationCache, operation_key
from cirq_qudit_synth.transformers.reading.factors import SMALL_MATRIX, matrix_of

_ROUNDING = 1e-14
# Bounding the search keeps the pass linear.
_LOOK_BACK = 32


@dataclass(eq=False)
class _Group:
    """Diagonal operations, by index, that can all be moved to the place of the first."""

    qudits: frozenset[cirq.Qid]
    members: list[int]


def merged_diagonals(
    operations: Iterable[cirq.Operation], options: Options, cache: OperationCache
) -> list[cirq.Operation]:
    """The operations, with each group of diagonals as one gate where that takes no more CINC."""
    listed = list(operations)
    actions: dict[object, tuple[Wires, Array | None]] = {}
    angles: dict[int, Array] = {}
    # The groups that nothing but diagonal action has followed on each qudit.
    live: dict[cirq.Qid, deque[_Group]] = defaultdict(lambda: deque(maxlen=_LOOK_BACK))
    groups: dict[_Group, None] = {}
    for index, operation in enumerate(listed):
        qudits = operation.qubits
        key = None if options.ignores(operation) else operation_key(operation)
        if key not in actions:
            actions[key] = ((), None) if key is None else _diagonal_action(operation, options)
        selects, diagonal = actions[key]
        if diagonal is None:
            for place, qudit in enumerate(qudits):
                if place not in selects:
                    live.pop(qudit, None)
            continue
        angles[index] = diagonal
        group = _Group(frozenset(qudits), [index])
        for other in dict.fromkeys(other for qudit in qudits for other in live[qudit]):
            # One-qudit gates are free, and would only make equal entangling gates differ.
            if other not in groups or (len(other.qudits) == 1) != (len(qudits) == 1):
                continue
            if group.qudits <= other.qudits and all(other in live[q] for q in qudits):
                other.members += group.members
                break
            if other.qudits < group.qudits and all(other in live[q] for q in other.qudits):
                group.members += other.members
                del groups[other]
        else:
            groups[group] = None
            for qudit in qudits:
                live[qudit].append(group)
    removed: set[int] = set()
    for first, *others in (group.members for group in groups if len(group.members) > 1):
        merged = _merged([(listed[index], angles[index]) for index in (first, *others)])
        if len(merged.qubits) == 1 or _saves(
            merged, [listed[index] for index in (first, *others)], cache
        ):
            listed[first] = merged
            removed.update(others)
    return [operation for index, operation in enumerate(listed) if index not in removed]


def _diagonal_action(operation: cirq.Operation, options: Options) -> tuple[Wires, Array | None]:
    """The places of the qudits whose levels are left alone, and the angles if all are."""
    gate = own_gate(operation)
    if len(operation.qubits) == 1 and gate is not None and is_bare_matrix(gate):
        # Most such gates are dense, which one entry shows.
        corner = cirq.unitary(gate).item(1)
        if abs(corner) > _ROUNDING:
            return (), None
    dims = cirq.qid_shape(operation)
    everywhere = tuple(range(len(dims)))
    controlled = split_controls(operation)
    if isinstance(gate, DiagonalGate):
        return everywhere, None if cirq.is_parameterized(gate) else np.reshape(gate.angles, dims)
    readable = dims and (gate is not None or controlled) and math.prod(dims) <= SMALL_MATRIX
    if not readable or passes_through(operation) or not cirq.has_unitary(operation):
        return everywhere[: len(controlled.controls)] if controlled else (), None
    matrix = cirq.unitary(operation)
    if abs(matrix.item(0)) > 0.99 and off_diagonal_size(matrix) <= _ROUNDING:
        return everywhere, np.angle(matrix_of(operation, options.settings).diagonal()).reshape(dims)
    return tuple(
        w for w in everywhere if len(dims) > 1 and is_select_wire(matrix, dims, w, _ROUNDING)
    ), None


def _merged(parts: list[tuple[cirq.Operation, Array]]) -> cirq.Operation:
    qudits = parts[0][0].qubits
    total = np.zeros(cirq.qid_shape(qudits))
    for operation, angles in parts:
        axes = [qudits.index(qudit) for qudit in operation.qubits]
        np.moveaxis(total, axes, range(-len(axes), 0))[...] += angles
        total -= math.tau * np.round(total / math.tau)
    return DiagonalGate(total, total.shape).on(*qudits)


def _saves(merged: cirq.Operation, parts: list[cirq.Operation], cache: OperationCache) -> bool:
    left = cache.gates(merged).count
    for part in parts:
        left -= cache.gates(part).count
        if left <= 0:
            return True
    return False
