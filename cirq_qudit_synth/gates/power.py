"""Real and symbolic powers of gates."""

from __future__ import annotations

from collections.abc import Sequence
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
from cirq_qudit_synth.linalg.arrays import Wires, dagger, principal_angles
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.unitaries.multiplexor import diagonalized

# Whole powers of gates on more qudits than this repeat the gate and do not form its matrix.
_FEW_QUDITS = 2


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
        factors, exponent = self._gate._factors_(wires), self._exponent
        if exponent == -1:
            return inverse_factors(factors)
        if (powered := self._powered(factors, wires)) is not None:
            return powered
        if isinstance(exponent, float) and exponent.is_integer() and len(wires) > _FEW_QUDITS:
            return [*(factors if exponent > 0 else inverse_factors(factors))] * abs(int(exponent))
        return self._powered([Dense(wires, cirq.unitary(self._gate))], wires) or []

    def _powered(self, factors: Sequence[Factor], gate_wires: Wires) -> list[Factor] | None:
        """The power in the same structure, where that structure has a single active factor."""
        match factors:
            case [Phases(wires, angles)]:
                return [scaled_phases(wires, principal_angles(np.exp(1j * angles)), self._exponent)]
            case [Dense(wires, matrix)] if isinstance(self._exponent, float):
                angles, basis = diagonalize_unitary(matrix)
                return [Dense(wires, basis * np.exp(1j * self._exponent * angles) @ dagger(basis))]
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
