"""Reads operations for a check, from their own matrices and not as the compiler reads them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias, assert_never

import cirq
import numpy as np

from cirq_qudit_synth.analysis.references import repaired
from cirq_qudit_synth.gates import CIncGate
from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.controlled import control_conditions
from cirq_qudit_synth.gates.operations.classification import is_loop, split_controls
from cirq_qudit_synth.ir.conditions import ALWAYS, Condition
from cirq_qudit_synth.ir.factors import (
    Choice,
    Conjugated,
    Controlled,
    Dense,
    Factor,
    Lowered,
    Multiplexed,
    Phases,
    Sparse,
    inverse_factors,
)
from cirq_qudit_synth.ir.gate_list import CINC, apply_action
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, apply_to_wires
from cirq_qudit_synth.linalg.elementary import increment

# Takes basis states, as rows of digits, to the entries of their columns: for each entry in turn,
# the state that it comes from, its digits and its amplitude.
BasisMap: TypeAlias = Callable[[Array], tuple[Array, Array, Array | complex]]

# The sizes up to which a gate's matrix is always formed, and is formed if nothing else will do.
_SMALL_MATRIX = 81
_LARGEST_MATRIX = 2**13


class Step(NamedTuple):
    """An action on some wires, where one of the disjoint conditions holds.

    `read_steps` leaves a wide operation as it is, and `opened` replaces it.
    """

    wires: Wires
    action: Array | BasisMap | cirq.Operation
    conditions: Sequence[Condition] = ALWAYS


def read_steps(
    operations: Iterable[cirq.Operation],
    wire_of: Mapping[cirq.Qid, int],
    conditions: Sequence[Condition] = ALWAYS,
) -> Iterator[Step]:
    """The steps of unitary operations, with matrices repaired as the compiler repairs them."""
    for operation in operations:
        operation = operation.untagged
        wires, gate = tuple(wire_of[qudit] for qudit in operation.qubits), operation.gate
        dims = tuple(qudit.dimension for qudit in operation.qubits)
        if (controlled := split_controls(operation)) is not None:
            inner = control_conditions(controlled.control_values, wires, dims)
            yield from read_steps([controlled.sub_operation], wire_of, _both(conditions, inner))
        elif isinstance(gate, CIncGate):
            fired = _both(conditions, [((wires[0], (gate.control_value,)),)])
            yield Step(wires[1:], increment(dims[1], gate.shift), fired)
        elif isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
            continue
        elif isinstance(operation, cirq.CircuitOperation) and not is_loop(operation):
            yield from read_steps(operation.mapped_circuit().all_operations(), wire_of, conditions)
        elif not _is_unitary(operation):
            names = ", ".join(sorted(cirq.parameter_names(operation)))
            cause = f"has the unresolved symbol {names}" if names else "is not unitary"
            raise ValueError(f"The circuit cannot be checked, because {operation} {cause}.")
        elif len(wires) == 1 or math.prod(dims) <= _SMALL_MATRIX:
            yield Step(wires, _matrix(operation), conditions)
        elif isinstance(gate, QuditGate):
            yield Step(wires, operation, conditions)
        elif hasattr(gate, "_unitary_") and math.prod(dims) <= _LARGEST_MATRIX:
            yield Step(wires, _matrix(operation), conditions)
        elif hasattr(gate, "_apply_unitary_") or (parts := _parts(operation)) is None:
            yield Step(wires, operation, conditions)
        else:
            yield from read_steps(parts, wire_of, conditions)


def apply_steps(steps: Iterable[Step], dims: Dims, columns: Array) -> Array:
    """Steps from `read_steps` times dense columns, which may be overwritten."""
    for wires, action, conditions in steps:
        if isinstance(action, np.ndarray) and len(wires) == 1:
            if conditions == ALWAYS:
                columns = apply_to_wires(action, columns, dims, wires)
                continue
            if (control := _cinc_control(conditions, action, dims)) is not None:
                columns = apply_action(CINC, columns, dims, (control, *wires))
                continue
        tensor = columns.reshape(*dims, -1)
        if isinstance(action, np.ndarray):
            apply_factors([Controlled(conditions, [Dense(wires, action)])], tensor)
        else:
            for levels in map(dict, conditions):
                where = np.ix_(*(np.array(levels.get(w, range(d))) for w, d in enumerate(dims)))
                part = tensor[where] if levels else tensor
                arguments = cirq.ApplyUnitaryArgs(part, np.empty_like(part), wires)
                tensor[where if levels else ...] = cirq.apply_unitary(action, arguments)
        columns = tensor.reshape(columns.shape)
    return columns


def opened(steps: Iterable[Step], dims: Dims) -> Iterator[Step]:
    """The steps with each wide operation replaced by matrices and maps of basis states."""
    for step in steps:
        wires, operation, conditions = step
        if not isinstance(operation, cirq.Operation):
            yield step
            continue
        gate, shape = operation.gate, cirq.qid_shape(operation)
        if isinstance(gate, QuditGate):
            yield from _factor_steps(gate._factors_(wires), dims, conditions)
        elif isinstance(gate, cirq.ArithmeticGate):
            yield Step(wires, partial(_computed, gate), conditions)
        elif isinstance(gate, cirq.DiagonalGate):
            angles = np.array(gate.diag_angles_radians, dtype=float).reshape(shape)
            yield Step(wires, partial(_phased, angles), conditions)
        elif (parts := _parts(operation)) is not None:
            wire_of = dict(zip(operation.qubits, wires))
            yield from opened(read_steps(parts, wire_of, conditions), dims)
        elif math.prod(shape) <= _LARGEST_MATRIX:
            yield Step(wires, _matrix(operation), conditions)
        else:
            raise OverflowError(f"{gate} is too wide to follow")


def _is_unitary(operation: cirq.Operation) -> bool:
    gate = operation.gate
    if hasattr(gate, "_apply_unitary_") and not hasattr(gate, "_has_unitary_"):
        # Cirq would find out by applying the gate to a dense vector.
        return not cirq.is_parameterized(gate)
    return cirq.has_unitary(gate or operation)


def _matrix(operation: cirq.Operation) -> Array:
    if isinstance(operation.gate, QuditGate):
        return operation.gate._unitary_()
    return repaired(np.asarray(cirq.unitary(operation.gate or operation), dtype=complex))


def _parts(operation: cirq.Operation) -> list[cirq.Operation] | None:
    """The operation's own decomposition, unless that allocates qudits."""
    parts = cirq.decompose_once(operation, None)
    qudits = set(operation.qubits)
    return parts if parts is None or all(qudits.issuperset(p.qubits) for p in parts) else None


def _both(outer: Sequence[Condition], inner: Sequence[Condition]) -> Sequence[Condition]:
    return tuple(tuple(sorted(first + second)) for first in outer for second in inner)


def _cinc_control(conditions: Sequence[Condition], matrix: Array, dims: Dims) -> int | None:
    match conditions:
        case [[(wire, [level])]] if level == dims[wire] - 1 and matrix is increment(len(matrix), 1):
            return wire
    return None


def _factor_steps(
    factors: Sequence[Factor], dims: Dims, conditions: Sequence[Condition]
) -> Iterator[Step]:
    for factor in factors:
        match factor:
            case Dense(wires, matrix):
                yield Step(wires, matrix, conditions)
            case Sparse(wires, matrix):
                yield Step(wires, partial(_mapped, matrix, [dims[w] for w in wires]), conditions)
            case Phases(wires, angles) if angles.size <= _SMALL_MATRIX:
                yield Step(wires, np.diag(np.exp(1j * angles.ravel())), conditions)
            case Phases(wires, angles):
                yield Step(wires, partial(_phased, angles), conditions)
            case Multiplexed(selects, targets, blocks):
                for levels in np.ndindex(blocks.shape[:-2]):
                    selected = tuple((wire, (level,)) for wire, level in zip(selects, levels))
                    yield Step(targets, blocks[levels], _both(conditions, [selected]))
            case Lowered(wires, gates):
                yield Step((), np.exp([[1j * gates.phase]]), conditions)
                for touched, action in gates:
                    first, last = wires[touched[0]], wires[touched[-1]]
                    if isinstance(action, np.ndarray):
                        yield Step((first,), action, conditions)
                    else:
                        fired = _both(conditions, [((first, (dims[first] - 1,)),)])
                        yield Step((last,), increment(dims[last]), fired)
            case Controlled(inner, body):
                yield from _factor_steps(body, dims, _both(conditions, inner))
            case Conjugated(outer, body):
                yield from _factor_steps([*outer, *body, *inverse_factors(outer)], dims, conditions)
            case Choice(options):
                yield from _factor_steps(options[0], dims, conditions)
            case _:
                assert_never(factor)


def _phased(angles: Array, digits: Array) -> tuple[Array, Array, Array]:
    return np.arange(len(digits)), digits, np.exp(1j * angles[tuple(digits.T)])


def _mapped(matrix: Any, shape: list[int], digits: Array) -> tuple[Array, Array, Array]:
    entries = matrix[:, np.ravel_multi_index(tuple(digits.T), shape)].tocoo()
    return entries.col, np.transpose(np.unravel_index(entries.row, shape)), entries.data


def _computed(gate: cirq.ArithmeticGate, digits: Array) -> tuple[Array, Array, complex]:
    """Cirq's rules: outputs wrap around, and those that `apply` leaves out are unchanged."""
    registers = gate.registers()
    images = []
    for row in map(iter, digits.tolist()):
        values = [
            bases
            if isinstance(bases, int)
            else cirq.big_endian_digits_to_int([next(row) for _ in bases], base=bases)
            for bases in registers
        ]
        outputs = gate.apply(*values)
        results = list(outputs) if isinstance(outputs, Iterable) else [outputs]
        images.append(
            [
                digit
                for bases, value in zip(registers, results + values[len(results) :])
                if not isinstance(bases, int)
                for digit in cirq.big_endian_int_to_digits(value % math.prod(bases), base=bases)
            ]
        )
    return np.arange(len(digits)), np.array(images), 1
