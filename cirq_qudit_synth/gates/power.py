"""Real and symbolic powers of gates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.parameters import Parameter, as_parameter, scaled_phases, short_text
from cirq_qudit_synth.ir.factors import (
    Conjugated,
    Controlled,
    Dense,
    Factor,
    Multiplexed,
    Phases,
    inverse_factors,
)
from cirq_qudit_synth.linalg.arrays import Array, Wires, dagger, principal_angles
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.unitaries.multiplexor import diagonalized
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost

# Whole powers of gates on more qudits than this repeat the gate and do not form its matrix.
_FEW_QUDITS = 2
# Beyond this many repeats, their cost is weighed against a matrix of up to the next size.
_FEW_REPEATS = 8
_QUICK_MATRIX = 256
_LARGE, _LARGEST_ORDER = 100, 10_000


class PowerGate(QuditGate):
    """What `gate**exponent` gives when no named gate equals it.

    Each eigenvalue e^{iθ}, with θ in (-π, π], becomes e^{i·θ·exponent}. The exponent may be
    symbolic.
    """

    def __init__(self, gate: QuditGate, exponent: Parameter) -> None:
        if not isinstance(gate, QuditGate) or cirq.is_parameterized(gate):
            raise TypeError(f"Expected a gate of this package without symbols, not {gate!r}.")
        self._gate, self._exponent = gate, as_parameter(exponent, "exponent")
        self._shape = cirq.qid_shape(gate)

    @property
    def gate(self) -> QuditGate:
        """The gate that is raised to a power."""
        return self._gate

    @property
    def exponent(self) -> Parameter:
        """The power."""
        return self._exponent

    def _arguments(self) -> dict[str, Any]:
        return {"gate": self._gate, "exponent": self._exponent}

    def _power(self, exponent: Parameter) -> cirq.Gate:
        return self._gate ** (self._exponent * exponent)

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> Any:
        if not self._names:
            return self
        return self._gate ** cirq.resolve_parameters(self._exponent, resolver, recursive)

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return self._factors_within_(wires, Settings())

    def _factors_within_(self, wires: Wires, settings: Settings) -> Sequence[Factor]:
        factors, exponent = self._gate._factors_within_(wires, settings), self._exponent
        if exponent == -1:
            return inverse_factors(factors)
        if (powered := self._powered(factors, wires)) is not None:
            return powered
        generic, is_small = shannon_cost(self._shape), math.prod(self._shape) <= _QUICK_MATRIX
        if isinstance(exponent, float) and exponent.is_integer() and len(wires) > _FEW_QUDITS:
            repeats = abs(int(exponent))
            count = repeats * self._count(settings) if repeats > _FEW_REPEATS else 0
            if count <= generic or not is_small:
                settings.check_size(3 * count, f"The power {self}")
                return [*(factors if exponent > 0 else inverse_factors(factors))] * repeats
        if not is_small:
            settings.check_size(3 * generic, f"The power {self}, which needs its dense matrix,")
        return self._powered([Dense(wires, cirq.unitary(self._gate))], wires) or []

    def _count(self, settings: Settings) -> int:
        factors = self._gate._factors_within_(tuple(range(len(self._shape))), settings)
        return max(1, factor_list(factors, self._shape, settings).count)

    def _scaled(self, wires: Wires, angles: Array) -> Phases:
        """Roots of unity are raised exactly, since a large exponent magnifies their rounding."""
        exponent = self._exponent
        if not (isinstance(exponent, float) and exponent.is_integer()) or abs(exponent) < _LARGE:
            return scaled_phases(wires, angles, exponent)

        def multiple(angle: float) -> float:
            turns = Fraction(angle / math.tau).limit_denominator(_LARGEST_ORDER)
            is_root = abs(math.tau * turns - angle) < 1e-13
            return math.tau * (turns * int(exponent) % 1) if is_root else angle * exponent

        return Phases(wires, np.vectorize(multiple, otypes=[float])(angles))

    def _powered(self, factors: Sequence[Factor], gate_wires: Wires) -> list[Factor] | None:
        """The power in the same structure, where that structure has a single active factor."""
        match factors:
            case [Phases(wires, angles)]:
                return [self._scaled(wires, principal_angles(np.exp(1j * angles)))]
            case [Dense(wires, matrix)] if isinstance(self._exponent, float):
                angles, basis = diagonalize_unitary(matrix)
                return [
                    Dense(
                        wires,
                        basis * np.exp(1j * self._scaled(wires, angles).angles) @ dagger(basis),
                    )
                ]
            case [Dense(wires, matrix)]:
                return self._powered([Multiplexed((), wires, matrix)], gate_wires)
            case [Multiplexed() as multiplexor]:
                sizes = dict(zip(gate_wires, self._shape))
                dims = tuple(sizes.get(wire, 1) for wire in range(max(gate_wires) + 1))
                return self._powered(
                    [diagonalized(multiplexor, dims, Settings().tolerance)], gate_wires
                )
            case [Controlled(conditions, body)] if inner := self._powered(body, gate_wires):
                return [Controlled(conditions, inner)]
            case [Conjugated(outer, body)] if inner := self._powered(body, gate_wires):
                return [Conjugated(outer, inner)]
        return None

    def _symbols(self, precision: int | None) -> Sequence[str]:
        *others, last = self._gate._symbols(precision)
        return [*others, f"({last})^{short_text(self._exponent, precision)}"]
