"""Reads Cirq operations as steps. Each distinct gate is looked at once, and a family at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import cirq
import numpy as np

from cirq_qudit_synth.gates import CIncGate, DiagonalGate
from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.operations.classification import (
    is_bare_matrix,
    is_qudit_pauli,
    own_gate,
    passes_through,
    split_controls,
)
from cirq_qudit_synth.ir.factors import Factor
from cirq_qudit_synth.ir.gate_list import CINC, labelled
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger, diagonal_of, largest_entry
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.linalg.selects import select_patterns
from cirq_qudit_synth.linalg.validation import as_unitary, repaired_unitary
from cirq_qudit_synth.transformers.options import Options
from cirq_qudit_synth.transformers.reading.factors import SMALL_MATRIX, read_factors
from cirq_qudit_synth.transformers.reading.matrices import CLOSED_TYPES, family_matrices, family_of

_ROUNDING = 1e-13


class StepReader:
    """Reads operations, and gives equal gates the same block."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._known: dict[Hashable, Block] = {}

    def steps(
        self, operations: Iterable[cirq.Operation], wires_for: Callable[[Sequence[cirq.Qid]], Wires]
    ) -> list[Step]:
        """A step for each operation. Composite ones must have been `expanded`, or are kept."""
        places: dict[tuple[cirq.Qid, ...], tuple[Wires, Dims]] = {}
        numbers: dict[int, int] = {}
        samples: list[tuple[cirq.Operation, Dims]] = []
        ignored, uses = set(), []
        for operation in operations:
            qudits, tags = operation.qubits, operation.tags
            if (place := places.get(qudits)) is None:
                place = places[qudits] = wires_for(qudits), tuple([q.dimension for q in qudits])
            number = len(samples)
            if tags and self._options.ignores(operation):
                ignored.add(number)
            elif isinstance(operation := operation.untagged, cirq.GateOperation):
                number = numbers.setdefault(id(operation.gate), number)
            if number == len(samples):
                samples.append((operation.untagged, place[1]))
            uses.append((place[0], number, tags))
        blocks = self._blocks(samples, ignored)
        return [Step(wires, blocks[number], tags) for wires, number, tags in uses]

    def _blocks(
        self, samples: Sequence[tuple[cirq.Operation, Dims]], ignored: set[int]
    ) -> dict[int, Block]:
        blocks: dict[int, Block] = {}
        families = defaultdict(list)
        for number, (operation, dims) in enumerate(samples):
            if number in ignored:
                blocks[number] = Block(dims, operation)
            elif math.prod(dims) <= SMALL_MATRIX and (family := family_of(operation)):
                families[family, dims].append(number)
            else:
                blocks[number] = self._single(operation, dims)
        for (family, dims), numbers in families.items():
            operations = [samples[number][0] for number in numbers]
            found = self._with_matrices(operations, dims, family_matrices(operations, dims))
            if len(dims) > 1:
                found = [self._first_like(block, family) for block in found]
            blocks.update(zip(numbers, found))
        return blocks

    def _first_like(self, block: Block, family: Hashable) -> Block:
        """Cirq's own equality will not do, since some of its gates are equal up to a phase."""
        assert block.matrix is not None
        return self._known.setdefault((family, block.dims, block.matrix.tobytes()), block)

    def _single(self, operation: cirq.Operation, dims: Dims) -> Block:
        if (key := _value_key(operation)) is None:
            block = self._new_block(operation, dims)
            is_bare = block.task is not None and block.matrix is not None
            return self._first_like(block, None) if is_bare else block
        if (known := self._known.get(key)) is None:
            known = self._known[key] = self._new_block(operation, dims)
        return known

    def _new_block(self, operation: cirq.Operation, dims: Dims) -> Block:
        gate, controlled = own_gate(operation), split_controls(operation)
        is_wrapper = isinstance(operation, cirq.CircuitOperation) or operation.classical_controls
        if is_wrapper or passes_through(operation):
            return Block(dims, operation)
        is_known = cirq.has_unitary(operation)
        if is_known and (len(dims) < 2 or math.prod(dims) <= SMALL_MATRIX):
            self._options.settings.check_dense(math.prod(dims), f"A gate on dimensions {dims}")
            matrix = cirq.unitary(operation if gate is None else gate).astype(complex)
            return self._with_matrices([operation], dims, matrix[None])[0]
        if is_bare_matrix(gate):
            matrix, is_rounded = repaired_unitary(cirq.unitary(gate), dims)
            return Block(dims, operation, None, matrix, task="unitary", is_rounded=is_rounded)
        block = Block(dims, operation, partial(self._factors, operation))
        if isinstance(gate, DiagonalGate):
            block.selects = tuple(range(len(dims)))
            block.angles = np.reshape(gate.angles, dims) if is_known else None
        elif controlled is not None:
            block.selects = tuple(range(len(controlled.controls)))
        if isinstance(gate, CIncGate) and gate.is_canonical:
            block.action = CINC
        return block

    def _with_matrices(
        self, operations: Sequence[cirq.Operation], dims: Dims, stack: Array
    ) -> list[Block]:
        """Blocks for operations of one type, whose matrices are repaired here."""
        errors = largest_entry(stack @ dagger(stack) - identity(stack.shape[-1]))
        rounded = set(np.flatnonzero(~(errors <= _ROUNDING)).tolist())
        for index in rounded:
            stack[index] = as_unitary(stack[index], dims)
        selects = select_patterns(stack, dims, _ROUNDING / 10)
        angles = np.angle(diagonal_of(stack)).reshape(len(stack), *dims)
        gate = own_gate(operations[0])
        is_bare = is_bare_matrix(gate)
        keeps_name = gate is not None and not is_qudit_pauli(gate)
        blocks = []
        for index, (operation, matrix, wires) in enumerate(zip(operations, stack, selects)):
            block = Block(dims, operation, None, matrix, None, wires, None, None, index in rounded)
            if len(wires) == len(dims):
                block.angles = angles[index, ...]
            if len(dims) == 1:
                # A matrix that had to be repaired is no longer this gate's.
                is_named = keeps_name and not block.is_rounded
                block.action = labelled(matrix, operation.gate) if is_named else matrix
            elif is_bare:
                block.task = "unitary"
            elif isinstance(gate, CIncGate) and gate.is_canonical:
                block.action = CINC
            elif dims:
                block.describe = partial(self._factors, operation)
            blocks.append(block)
        return blocks

    def _factors(self, operation: cirq.Operation) -> Sequence[Factor]:
        wire_of = {qudit: wire for wire, qudit in enumerate(operation.qubits)}
        return read_factors(operation, wire_of, replace(self._options.settings, level=1))


def _value_key(operation: cirq.Operation) -> Hashable | None:
    """Equal only for operations with one matrix, whatever their qudits; None if unsure."""
    gate = own_gate(operation)
    if isinstance(gate, QuditGate):
        return gate
    if (controlled := split_controls(operation)) is not None:
        values, inner = controlled.control_values, _value_key(controlled.sub_operation)
        return inner and (type(values), tuple(values), cirq.qid_shape(operation), inner)
    if type(gate) is cirq.CSwapGate:
        return type(gate)
    if isinstance(gate, cirq.EigenGate) and type(gate) in CLOSED_TYPES:
        return type(gate), cirq.qid_shape(gate), gate.exponent, gate.global_shift
    return None
