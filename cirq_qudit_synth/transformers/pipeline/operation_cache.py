"""Lowers single unitary operations, each distinct one once."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace

import cirq
import numpy as np

from cirq_qudit_synth.gates import UnitaryGate
from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.operations.classification import (
    is_bare_matrix,
    own_gate,
    split_controls,
)
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Dims, group_indices
from cirq_qudit_synth.synthesis.lowering import factor_list, unitary_lists
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.transformers.reading.factors import SMALL_MATRIX, matrix_of, read_factors


class _Same:
    """A key that holds an object, and equals only a key of the very same object."""

    def __init__(self, held: object) -> None:
        self._held = held

    def __hash__(self) -> int:
        return id(self._held)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other._held is self._held


def operation_key(operation: cirq.Operation) -> Hashable:
    """Equal only for operations with one matrix, whatever their qudits.

    Cirq's own equality will not do, since some of its gates are equal up to a global phase.
    """
    gate = own_gate(operation)
    if isinstance(gate, UnitaryGate):
        return gate._shape, gate._matrix.tobytes()
    if isinstance(gate, QuditGate):
        return gate
    dims = cirq.qid_shape(operation)
    if (controlled := split_controls(operation)) is not None:
        values = controlled.control_values
        return type(values), tuple(values), dims, operation_key(controlled.sub_operation)
    if is_bare_matrix(gate) or (isinstance(gate, cirq.EigenGate) and cirq.has_unitary(gate)):
        return is_bare_matrix(gate), dims, cirq.unitary(gate).astype(complex).tobytes()
    return _Same(operation if gate is None else gate)


class OperationCache:
    """Gate lists on an operation's own qudits, followed by clean ancillas of dimensions `spare`."""

    def __init__(self, settings: Settings, spare: Dims) -> None:
        self._settings, self._spare = settings, spare
        self._lists: dict[Hashable, GateList] = {}

    def gates(self, operation: cirq.Operation) -> GateList:
        """The closed form of one operation."""
        key = operation_key(operation)
        if key not in self._lists:
            # Level 0 takes a matrix as generic, but a named gate always has its own closed form.
            controlled = split_controls(operation)
            bare = is_bare_matrix(own_gate(controlled.sub_operation if controlled else operation))
            settings = self._settings if bare else replace(self._settings, level=1)
            factors = read_factors(
                operation, {q: i for i, q in enumerate(operation.qubits)}, settings
            )
            self._lists[key] = factor_list(
                factors, cirq.qid_shape(operation), settings, self._spare
            )
        return self._lists[key]

    def prepare(self, operations: Iterable[cirq.Operation]) -> None:
        """Lowers small bare matrices ahead of time, since a stack of them is much faster."""
        new = {
            key: operation
            for operation in operations
            if len(operation.qubits) > 1 and is_bare_matrix(own_gate(operation))
            if (key := operation_key(operation)) not in self._lists
        }
        keys = list(new)
        for dims, members in group_indices(map(cirq.qid_shape, new.values())).items():
            if math.prod(dims) <= SMALL_MATRIX // 3:
                stack = np.array(
                    [matrix_of(new[keys[member]], self._settings) for member in members]
                )
                lists = unitary_lists(
                    stack, dims, self._settings.shared_by(len(stack)), self._spare
                )
                self._lists.update(zip((keys[member] for member in members), lists))
