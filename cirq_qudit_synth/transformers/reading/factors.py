"""Reads any unitary Cirq operation as factors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import cirq
import numpy as np
import sympy

from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.controlled import control_conditions
from cirq_qudit_synth.gates.operations.classification import is_bare_matrix, split_controls
from cirq_qudit_synth.gates.parameters import parameter_phases, scaled_phases
from cirq_qudit_synth.ir.factors import (
    Choice,
    Conjugated,
    Controlled,
    Dense,
    Factor,
    Multiplexed,
    Phases,
    when,
)
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.linalg.arrays import Array, dagger
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.linalg.validation import as_unitary
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure.swaps import swap_factor

# Up to this size a gate's matrix is formed, and its own decomposition is checked against it.
SMALL_MATRIX = 81
_DIAGONAL_GATES = (cirq.DiagonalGate, cirq.TwoQubitDiagonalGate, cirq.ThreeQubitDiagonalGate)
# An exponent so small that no eigenphase wraps around.
_SMALL_EXPONENT = 2.0**-6


def has_symbolic_form(gate: cirq.Gate | None) -> bool:
    """Whether one of Cirq's gates is read from its parameters, symbolic or not, at any size."""
    if isinstance(gate, cirq.EigenGate):
        return _small_power(gate) is not None
    return isinstance(
        gate, (*_DIAGONAL_GATES, cirq.IdentityGate, cirq.WaitGate, cirq.GlobalPhaseGate)
    )


def read_factors(
    operation: cirq.Operation, wire_of: Mapping[cirq.Qid, int], settings: Settings
) -> Sequence[Factor]:
    """The factors of an operation that `expanded` has left closed."""
    operation = operation.untagged
    wires, dims = tuple(wire_of[qudit] for qudit in operation.qubits), cirq.qid_shape(operation)
    if (controlled := split_controls(operation)) is not None:
        conditions = control_conditions(controlled.control_values, wires, dims)
        inner, count = controlled.sub_operation, len(controlled.controls)
        body = read_factors(inner, wire_of, settings)
        is_small = len(inner.qubits) > 1 and math.prod(dims[count:]) <= SMALL_MATRIX
        if count > 2 and is_small and isinstance(inner.gate, QuditGate) and cirq.has_unitary(inner):
            # As one matrix, the gate reads its controls once and not for each factor.
            body = [Choice([body, [Multiplexed((), wires[count:], cirq.unitary(inner))]])]
        return [Controlled(conditions, body)]
    gate = operation.gate
    if isinstance(gate, QuditGate):
        return gate._factors_within_(wires, settings)
    if isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
        return []
    if gate == cirq.SWAP:
        return [swap_factor(wires[0], wires[1], 2)]
    if gate == cirq.CSWAP:
        return [when(wires[0], 1, swap_factor(wires[1], wires[2], 2))]
    if isinstance(gate, _DIAGONAL_GATES):
        return [parameter_phases(wires, np.reshape(gate.diag_angles_radians, dims))]
    if isinstance(gate, cirq.GlobalPhaseGate) and (angle := _phase_angle(gate)) is not None:
        return [parameter_phases((), np.array(angle))]
    if isinstance(gate, cirq.EigenGate) and (sample := _small_power(gate)) is not None:
        angles, basis = diagonalize_unitary(sample)
        phases = scaled_phases(wires, (angles / _SMALL_EXPONENT).reshape(dims), gate.exponent)
        return [Conjugated([Dense(wires, dagger(basis))], [phases])]
    dense = Dense(wires, matrix_of(operation, settings))
    if len(wires) < 2 or is_bare_matrix(gate) or len(dense.matrix) > SMALL_MATRIX:
        return [dense]
    parts = _checked_decomposition(operation, dense, wire_of, settings)
    return [dense] if parts is None else [Choice([[dense], parts])]


def matrix_of(operation: cirq.Operation, settings: Settings) -> Array:
    """The operation's unitary, repaired like any matrix that users give."""
    if names := sorted(cirq.parameter_names(operation)):
        raise ValueError(
            f"{operation} has no closed form in the unresolved symbol {', '.join(names)}. "
            "Give it a value with cirq.resolve_parameters."
        )
    dims = cirq.qid_shape(operation)
    settings.check_dense(math.prod(dims), f"An operation on dimensions {dims}")
    matrix = cirq.unitary(operation, None)
    if matrix is None:
        raise TypeError(
            f"{operation} has no unitary and no decomposition, "
            "and is not a measurement or a channel."
        )
    return as_unitary(matrix, dims)


def _phase_angle(gate: cirq.GlobalPhaseGate) -> float | sympy.Expr | None:
    if not cirq.is_parameterized(gate):
        return float(np.angle(complex(gate.coefficient)))
    angle = sympy.Integer(0)
    for factor in sympy.Mul.make_args(gate.coefficient):
        base, exponent = factor.as_base_exp()
        if base.free_symbols:
            return None
        # A base of modulus one up to rounding, such as 1j or 0.6 + 0.8j, is a phase.
        if abs(abs(complex(base)) - 1) < 1e-12:
            angle += float(np.angle(complex(base))) * exponent
        else:
            angle += sympy.expand_mul(-sympy.I * sympy.log(base) * exponent)
    return None if angle.has(sympy.I) else angle


def _small_power(gate: cirq.EigenGate) -> Array | None:
    """For exp(i·exponent·H) with only the exponent symbolic, a small power, which shows H."""
    if not cirq.parameter_names(gate.exponent):
        return None
    power = gate ** (_SMALL_EXPONENT / gate.exponent)
    # The exponent is now a sympy number, which any resolver turns into a float.
    return cirq.unitary(cirq.resolve_parameters(power, {"": 0}), None)


def _checked_decomposition(
    operation: cirq.Operation, dense: Dense, wire_of: Mapping[cirq.Qid, int], settings: Settings
) -> list[Factor] | None:
    """The gate's own decomposition with its global phase put right, if it is exact."""
    parts = cirq.decompose_once(operation, None)
    if parts is None or any(
        part == operation or not set(part.qubits) <= set(operation.qubits) for part in parts
    ):
        return None
    if not all(map(cirq.has_unitary, parts)):
        return None
    factors = [factor for part in parts for factor in read_factors(part, wire_of, settings)]
    # Other wires get axes of length one, so that the factors need no renumbering.
    sizes = dict(zip(dense.wires, cirq.qid_shape(operation)))
    shape = [sizes.get(wire, 1) for wire in range(max(sizes) + 1)]
    product = np.eye(len(dense.matrix), dtype=complex)
    apply_factors([*factors, Dense(dense.wires, dagger(dense.matrix))], product.reshape(*shape, -1))
    if np.abs(product - product[0, 0] * np.eye(len(product))).max() > settings.tolerance / 10:
        return None
    return [*factors, Phases((), -np.angle(np.array(product[0, 0])))]
