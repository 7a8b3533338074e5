"""Named gates on one qudit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.parameters import (
    Parameter,
    angle_text,
    as_parameter,
    scaled_phases,
    short_text,
)
from cirq_qudit_synth.ir.factors import Conjugated, Dense, Factor
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.elementary import fourier, givens, increment, level_swap, root_angles
from cirq_qudit_synth.linalg.validation import as_dimension, as_integer, as_level


class OneQuditGate(QuditGate):
    """A gate on one qudit of a given dimension."""

    def __init__(self, dimension: int) -> None:
        self._shape = (as_dimension(dimension),)

    @property
    def dimension(self) -> int:
        """The number of levels."""
        return self._shape[0]


def as_level_pair(j: Any, k: Any, dimension: int) -> tuple[int, int]:
    """Two distinct levels of a qudit."""
    pair = as_level(j, dimension, "j"), as_level(k, dimension, "k")
    if pair[0] == pair[1]:
        raise ValueError(f"The two levels must differ, but both are {j}.")
    return pair


def shift_symbol(shift: int, dimension: int) -> str:
    """A shift as the signed number nearest to zero."""
    return f"{shift if 2 * shift <= dimension else shift - dimension:+d}"


class IncGate(OneQuditGate):
    """|t⟩ → |t + shift mod d⟩."""

    def __init__(self, dimension: int, shift: int = 1) -> None:
        super().__init__(dimension)
        self._shift = as_integer(shift, "shift") % self.dimension

    @property
    def shift(self) -> int:
        """The shift, from 0 to d - 1."""
        return self._shift

    def _arguments(self) -> dict[str, Any]:
        return {"dimension": self.dimension, "shift": self._shift}

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [Dense(wires, increment(self.dimension, self._shift))]

    def _act(self, tensor: Array) -> None:
        tensor[...] = np.roll(tensor, self._shift, axis=0)

    def _power(self, exponent: Parameter) -> cirq.Gate | None:
        return self._replaced(shift=self._shift * exponent) if isinstance(exponent, int) else None

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return [f"X{shift_symbol(self._shift, self.dimension)}"]


class ClockGate(OneQuditGate):
    """|t⟩ → e^{2πi·t·exponent/d}|t⟩. The exponent may be symbolic."""

    def __init__(self, dimension: int, exponent: Parameter = 1) -> None:
        super().__init__(dimension)
        self._exponent = as_parameter(exponent, "exponent")

    @property
    def exponent(self) -> Parameter:
        """The power of the clock matrix."""
        return self._exponent

    def _arguments(self) -> dict[str, Any]:
        return {"dimension": self.dimension, "exponent": self._exponent}

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [scaled_phases(wires, root_angles(self.dimension), self._exponent)]

    def _power(self, exponent: Parameter) -> cirq.Gate:
        return self._replaced(exponent=self._exponent * exponent)

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return [
            "Clock" if self._exponent == 1 else f"Clock^{short_text(self._exponent, precision)}"
        ]


class FourierGate(OneQuditGate):
    """|j⟩ → Σ_k e^{2πi·jk/d}|k⟩/√d, the Hadamard gate of a qudit."""

    def _arguments(self) -> dict[str, Any]:
        return {"dimension": self.dimension}

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [Dense(wires, fourier(self.dimension))]

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return ["F"]


class _TwoLevelGate(OneQuditGate):
    def __init__(self, dimension: int, j: int, k: int) -> None:
        super().__init__(dimension)
        self._levels = as_level_pair(j, k, self.dimension)

    @property
    def j(self) -> int:
        """The first level."""
        return self._levels[0]

    @property
    def k(self) -> int:
        """The second level."""
        return self._levels[1]

    def _arguments(self) -> dict[str, Any]:
        return {"dimension": self.dimension, "j": self.j, "k": self.k}


class LevelSwapGate(_TwoLevelGate):
    """Exchanges the levels j and k."""

    def __init__(self, dimension: int, j: int, k: int) -> None:
        super().__init__(dimension, j, k)
        self._levels = min(self._levels), max(self._levels)

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [Dense(wires, level_swap(self.dimension, self.j, self.k))]

    def _act(self, tensor: Array) -> None:
        tensor[[self.j, self.k]] = tensor[[self.k, self.j]]

    def _power(self, exponent: Parameter) -> cirq.Gate | None:
        return self if isinstance(exponent, int) and exponent % 2 else None

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return [f"X({self.j},{self.k})"]


class GivensGate(_TwoLevelGate):
    """A pulse: [[cos θ, -i e^{iφ} sin θ], [-i e^{-iφ} sin θ, cos θ]] on the levels j and k.

    This is U_jk(γ = θ, φ) of Brennen, O'Leary and Bullock. Both angles may be symbolic.
    """

    def __init__(self, dimension: int, j: int, k: int, theta: Parameter, phi: Parameter) -> None:
        super().__init__(dimension, j, k)
        self._theta, self._phi = as_parameter(theta, "theta"), as_parameter(phi, "phi")

    @classmethod
    def _unchecked(
        cls, shape: Dims, j: int, k: int, theta: Parameter, phi: Parameter
    ) -> GivensGate:
        """The gate of arguments that are known to be valid."""
        gate = cls.__new__(cls)
        gate._shape, gate._levels, gate._theta, gate._phi = shape, (j, k), theta, phi
        return gate

    @property
    def theta(self) -> Parameter:
        """The rotation angle; π/2 exchanges the populations."""
        return self._theta

    @property
    def phi(self) -> Parameter:
        """The phase of the drive."""
        return self._phi

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"theta": self._theta, "phi": self._phi}

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        if not self._is_parameterized_():
            return [Dense(wires, givens(self.dimension, self.j, self.k, self._theta, self._phi))]
        at_j, at_k = np.eye(self.dimension)[[self.j, self.k]]
        x_to_z = givens(self.dimension, self.j, self.k, np.pi / 4, np.pi / 2)
        outer: list[Factor] = [scaled_phases(wires, at_k, self._phi), Dense(wires, x_to_z)]
        return [Conjugated(outer, [scaled_phases(wires, at_k - at_j, self._theta)])]

    def _power(self, exponent: Parameter) -> cirq.Gate:
        return self._replaced(theta=self._theta * exponent)

    def _symbols(self, precision: int | None) -> Sequence[str]:
        theta, phi = (angle_text(angle, precision) for angle in (self._theta, self._phi))
        return [f"G({self.j},{self.k}; {theta}, {phi})"]
