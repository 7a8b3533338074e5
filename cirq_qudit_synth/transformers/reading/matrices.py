"""The matrices of many operations of one family at once, as a stack."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_qudit_synth.gates import (
    ClockGate,
    CPhaseGate,
    DiagonalGate,
    GivensGate,
    HouseholderGate,
    PowerGate,
    UnitaryGate,
)
from cirq_qudit_synth.gates.operations.classification import split_controls
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger, diagonal_matrix
from cirq_qudit_synth.linalg.elementary import householder, identity, root_angles
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary

_NUMBER = (float, int)


class _Reader(NamedTuple):
    """`variant` is equal for gates that `stack` can take together, and None if it cannot."""

    variant: Callable[[Any], Hashable | None]
    stack: Callable[[Sequence[Any], Dims], Array]


def _numeric(*values: Any) -> bool | None:
    return all([isinstance(value, _NUMBER) for value in values]) or None  # noqa: C419


def _phases(angles: Any) -> Array:
    return diagonal_matrix(np.exp(1j * np.asarray(angles, dtype=float)))


def _givens(gates: Sequence[GivensGate], dims: Dims) -> Array:
    j, k = np.array([gate._levels for gate in gates]).T
    theta, phi = np.array([(gate._theta, gate._phi) for gate in gates]).T
    stack, each = np.tile(identity(dims[0]), (len(gates), 1, 1)), np.arange(len(gates))
    stack[each, j, j] = stack[each, k, k] = np.cos(theta)
    stack[each, j, k] = coupling = -1j * np.exp(1j * phi) * np.sin(theta)
    stack[each, k, j] = -coupling.conj()
    return stack


def _controlled_phases(gates: Sequence[CPhaseGate], dims: Dims) -> Array:
    angles = np.zeros((len(gates), math.prod(dims)))
    states = [gate.control_value * dims[1] + gate.target_value for gate in gates]
    angles[np.arange(len(gates)), states] = [gate.angle for gate in gates]
    return _phases(angles)


def _powers(gates: Sequence[cirq.EigenGate], _: Dims) -> Array:
    turns, projectors = zip(*gates[0]._eigen_components())
    exponents, shifts = np.array([(gate.exponent, gate.global_shift) for gate in gates]).T
    # Powers of i are exact where exponentials are not.
    weights = np.power(1j, 2.0 * exponents[:, None] * (np.array(turns) + shifts[:, None]))
    return np.tensordot(weights, np.array(projectors), 1)


def _own_powers(gates: Sequence[PowerGate], _: Dims) -> Array:
    angles, basis = diagonalize_unitary(gates[0].gate._unitary_())
    phases = np.exp(1j * np.outer([gate.exponent for gate in gates], angles))
    return (basis * phases[:, None, :]) @ dagger(basis)


def _fractional_base(gate: PowerGate) -> Hashable | None:
    """A whole power is exact by other means."""
    return gate.gate if isinstance(gate.exponent, float) and gate.exponent % 1 else None


def _reflections(gates: Sequence[HouseholderGate], _: Dims) -> Array:
    return np.array([householder(gate.vector) for gate in gates])


def _entries(gates: Sequence[Any], _: Dims) -> Array:
    return np.array([gate._unitary_() for gate in gates], dtype=complex)


# Types match exactly, since a subclass may have another matrix.
_READERS: dict[type, _Reader] = {
    UnitaryGate: _Reader(lambda _: True, _entries),
    cirq.MatrixGate: _Reader(lambda _: True, _entries),
    PowerGate: _Reader(_fractional_base, _own_powers),
    HouseholderGate: _Reader(lambda _: True, _reflections),
    GivensGate: _Reader(lambda gate: _numeric(gate._theta, gate._phi), _givens),
    CPhaseGate: _Reader(lambda gate: _numeric(gate.angle), _controlled_phases),
    DiagonalGate: _Reader(
        lambda gate: _numeric(*gate.angles), lambda gates, _: _phases([g.angles for g in gates])
    ),
    ClockGate: _Reader(
        lambda gate: _numeric(gate.exponent),
        lambda gates, dims: _phases(np.outer([g.exponent for g in gates], root_angles(dims[0]))),
    ),
    cirq.FSimGate: _Reader(lambda gate: _numeric(gate.theta, gate.phi), _entries),
    cirq.PhasedXPowGate: _Reader(lambda g: _numeric(g.exponent, g.phase_exponent), _entries),
    cirq.PhasedXZGate: _Reader(
        lambda g: _numeric(g.x_exponent, g.z_exponent, g.axis_phase_exponent), _entries
    ),
    **dict.fromkeys(
        [
            *map(type, (cirq.X, cirq.Y, cirq.Z)),
            *(cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate, cirq.HPowGate),
            *(cirq.Rx, cirq.Ry, cirq.Rz),
            *(cirq.CZPowGate, cirq.CXPowGate, cirq.SwapPowGate, cirq.ISwapPowGate),
            *(cirq.XXPowGate, cirq.YYPowGate, cirq.ZZPowGate, cirq.CCZPowGate, cirq.CCXPowGate),
        ],
        _Reader(lambda gate: isinstance(gate.exponent, _NUMBER) or None, _powers),
    ),
}
# Those that are read as they are, with or without symbols.
CLOSED_TYPES = frozenset(_READERS) - {cirq.FSimGate, cirq.PhasedXPowGate, cirq.PhasedXZGate}


def family_of(operation: cirq.Operation) -> Hashable | None:
    """Equal for operations that `family_matrices` takes together if their dimensions agree."""
    if isinstance(operation, cirq.GateOperation):
        gate = operation.gate
        if (reader := _READERS.get(type(gate))) is not None:
            variant = reader.variant(gate)
            return variant and (type(gate), variant)
        if not isinstance(gate, cirq.ControlledGate):
            return None
    if (controlled := split_controls(operation)) is None:
        return None
    inner = family_of(controlled.sub_operation.untagged)
    values = controlled.control_values
    return inner and (inner, type(values), tuple(values))


def family_matrices(operations: Sequence[cirq.Operation], dims: Dims) -> Array:
    """The matrices of operations of one family, as they are given and not repaired."""
    if (first := split_controls(operations[0])) is None:
        gates = [operation.gate for operation in operations]
        return _READERS[type(gates[0])].stack(gates, dims)
    count = len(first.controls)
    inner = [c.sub_operation.untagged for c in map(split_controls, operations) if c is not None]
    blocks, size = family_matrices(inner, dims[count:]), math.prod(dims[count:])
    stack = np.tile(identity(math.prod(dims)), (len(operations), 1, 1))
    for levels in first.control_values.expand():
        start = int(np.ravel_multi_index(levels, dims[:count])) * size
        stack[:, start : start + size, start : start + size] = blocks
    return stack
