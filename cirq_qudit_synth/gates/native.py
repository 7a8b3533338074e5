"""The entangling gates of ion traps and transmons. Their angles may be symbolic."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.one_qudit import GivensGate
from cirq_qudit_synth.gates.parameters import Parameter, angle_text, as_parameter, scaled_phases
from cirq_qudit_synth.ir.factors import Conjugated, Dense, Factor, when
from cirq_qudit_synth.linalg.arrays import Wires
from cirq_qudit_synth.linalg.elementary import givens, increment
from cirq_qudit_synth.linalg.validation import as_dimension, as_level


class _Interaction(QuditGate):
    """exp(-i·theta·H) on two qudits."""

    def __init__(
        self, dimension: int, theta: Parameter, *, target_dimension: int | None = None
    ) -> None:
        levels = as_dimension(dimension)
        self._shape = levels, levels if target_dimension is None else as_dimension(target_dimension)
        self._theta = as_parameter(theta, "theta")

    @property
    def dimension(self) -> int:
        """The number of levels of the first qudit."""
        return self._shape[0]

    @property
    def theta(self) -> Parameter:
        """The angle, in radians."""
        return self._theta

    def _arguments(self) -> dict[str, Any]:
        first, second = self._shape
        mixed = {} if first == second else {"target_dimension": second}
        return {"dimension": first, "theta": self._theta} | mixed

    def _power(self, exponent: Parameter) -> cirq.Gate:
        return self._replaced(theta=self._theta * exponent)


class MSGate(_Interaction):
    """The Mølmer–Sørensen gate exp(-i·theta·(X₀₁ ⊗ I + I ⊗ X₀₁)²/4).

    X₀₁ = |0⟩⟨1| + |1⟩⟨0|. The second qudit has `target_dimension` levels, by default `dimension`.
    """

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        x_to_z = [
            Dense((wire,), givens(size, 0, 1, math.pi / 4, math.pi / 2))
            for wire, size in zip(wires, self._shape)
        ]
        spins = np.add.outer(*(np.pad([1, -1], (0, size - 2)) for size in self._shape))
        return [Conjugated(x_to_z, [scaled_phases(wires, -(spins**2) / 4, self._theta)])]

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return ["MS", f"MS({angle_text(self._theta, precision)})"]


class LightShiftGate(_Interaction):
    """The light-shift gate exp(-i·theta·Σ_j |j, j⟩⟨j, j|).

    The second qudit has `target_dimension` levels, by default `dimension`.
    """

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [scaled_phases(wires, -np.eye(self._shape[0], self._shape[1]), self._theta)]

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return ["LS", f"LS({angle_text(self._theta, precision)})"]


class ExchangeGate(_Interaction):
    """exp(-i·theta·(e^{i·phi}|first⟩⟨second| + h.c.)), for two pairs of levels.

    It is `GivensGate` between two basis states. By default it takes |0, 1⟩ to -i|1, 0⟩ and back,
    and theta = -π/2 gives iSWAP on those levels. The second qudit has `target_dimension` levels,
    by default `dimension`.
    """

    def __init__(
        self,
        dimension: int,
        first: Sequence[int] = (0, 1),
        second: Sequence[int] = (1, 0),
        theta: Parameter = math.pi / 2,
        phi: Parameter = 0.0,
        *,
        target_dimension: int | None = None,
    ) -> None:
        super().__init__(dimension, theta, target_dimension=target_dimension)
        self._first, self._second = self._state(first, "first"), self._state(second, "second")
        if self._first == self._second:
            raise ValueError(f"The two states must differ, but both are {self._first}.")
        self._phi = as_parameter(phi, "phi")

    def _state(self, levels: Any, name: str) -> tuple[int, ...]:
        if np.shape(levels) != (2,):
            raise ValueError(f"{name} must be a pair of levels, not {levels!r}.")
        return tuple(as_level(x, d, f"A level of {name}") for x, d in zip(levels, self._shape))

    @property
    def first(self) -> tuple[int, ...]:
        """The levels of the two qudits in the first state."""
        return self._first

    @property
    def second(self) -> tuple[int, ...]:
        """The levels of the two qudits in the second state."""
        return self._second

    @property
    def phi(self) -> Parameter:
        """The phase of the drive."""
        return self._phi

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {
            "first": self._first,
            "second": self._second,
            "phi": self._phi,
        }

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        # A shift makes the states agree on one qudit, which then controls a pulse on the other.
        turned, fixed = (0, 1) if self._first[0] != self._second[0] else (1, 0)
        j, k, level = self._first[turned], self._second[turned], self._first[fixed]
        pulse = GivensGate(self._shape[turned], j, k, self._theta, self._phi)
        rotation = when(wires[fixed], level, *pulse._factors_((wires[turned],)))
        if not (shift := level - self._second[fixed]):
            return [rotation]
        step = Dense((wires[fixed],), increment(self._shape[fixed], shift))
        return [Conjugated([when(wires[turned], k, step)], [rotation])]

    def _symbols(self, precision: int | None) -> Sequence[str]:
        first, second = (f"{j}↔{k}" for j, k in zip(self._first, self._second))
        theta, phi = (angle_text(angle, precision) for angle in (self._theta, self._phi))
        return [f"E({first})", f"E({second}; {theta}, {phi})"]
