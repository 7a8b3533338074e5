"""Named gates on two qudits. The control comes first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates.base import QuditGate
from cirq_qudit_synth.gates.one_qudit import as_level_pair, shift_symbol
from cirq_qudit_synth.gates.parameters import (
    Parameter,
    angle_text,
    as_parameter,
    scaled_phases,
)
from cirq_qudit_synth.ir.factors import Conjugated, Dense, Factor, Phases, when
from cirq_qudit_synth.linalg.arrays import Array, Wires, dagger
from cirq_qudit_synth.linalg.elementary import increment, increment_basis, level_swap
from cirq_qudit_synth.linalg.validation import as_dimension, as_integer, as_level
from cirq_qudit_synth.synthesis.diagonals.tables import shift_table
from cirq_qudit_synth.synthesis.structure.swaps import swap_factor


class _SinglyControlledGate(QuditGate):
    def __init__(
        self, control_dimension: int, target_dimension: int | None, control_value: int | None
    ) -> None:
        levels = as_dimension(control_dimension)
        self._shape = levels, levels if target_dimension is None else as_dimension(target_dimension)
        self._value = (
            levels - 1
            if control_value is None
            else as_level(control_value, levels, "control_value")
        )

    @property
    def control_dimension(self) -> int:
        """The number of levels of the first qudit."""
        return self._shape[0]

    @property
    def target_dimension(self) -> int:
        """The number of levels of the second qudit."""
        return self._shape[1]

    @property
    def control_value(self) -> int:
        """The level of the first qudit on which the gate fires."""
        return self._value

    def _arguments(self) -> dict[str, Any]:
        return {
            "control_dimension": self._shape[0],
            "target_dimension": self._shape[1],
            "control_value": self._value,
        }


class CIncGate(_SinglyControlledGate):
    """Adds `shift` to the target when the control holds `control_value`, by default its top level.

    With both defaults this is the canonical CINC, at which decomposition stops.
    """

    def __init__(
        self,
        control_dimension: int,
        target_dimension: int | None = None,
        *,
        control_value: int | None = None,
        shift: int = 1,
    ) -> None:
        super().__init__(control_dimension, target_dimension, control_value)
        self._shift = as_integer(shift, "shift") % self._shape[1]

    @property
    def shift(self) -> int:
        """The shift, from 0 to the target's top level."""
        return self._shift

    @property
    def is_canonical(self) -> bool:
        """Whether the gate fires on the top level and adds one."""
        return self._shift == 1 and self._value == self._shape[0] - 1

    def _is_elementary_(self) -> bool:
        return self.is_canonical

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"shift": self._shift}

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [
            when(wires[0], self._value, Dense(wires[1:], increment(self._shape[1], self._shift)))
        ]

    def _act(self, tensor: Array) -> None:
        tensor[self._value] = np.roll(tensor[self._value], self._shift, axis=0)

    def _power(self, exponent: Parameter) -> cirq.Gate | None:
        return self._replaced(shift=self._shift * exponent) if isinstance(exponent, int) else None

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return [f"@{self._value}", f"X{shift_symbol(self._shift, self._shape[1])}"]


class CFlipGate(_SinglyControlledGate):
    """Exchanges two levels of the target when the control holds `control_value` (its top level)."""

    def __init__(
        self,
        control_dimension: int,
        target_dimension: int | None = None,
        *,
        control_value: int | None = None,
        levels: Sequence[int] = (0, 1),
    ) -> None:
        super().__init__(control_dimension, target_dimension, control_value)
        if len(levels) != 2:
            raise ValueError(f"levels must be a pair, not {levels!r}.")
        pair = as_level_pair(levels[0], levels[1], self._shape[1])
        self._levels = min(pair), max(pair)

    @property
    def levels(self) -> tuple[int, int]:
        """The levels that are exchanged."""
        return self._levels

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"levels": self._levels}

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [
            when(wires[0], self._value, Dense(wires[1:], level_swap(self._shape[1], *self._levels)))
        ]

    def _power(self, exponent: Parameter) -> cirq.Gate | None:
        return self if isinstance(exponent, int) and exponent % 2 else None

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return [f"@{self._value}", "X({},{})".format(*self._levels)]


class CPhaseGate(_SinglyControlledGate):
    """The phase e^{i·angle} on one pair of levels, by default the top two. It may be symbolic."""

    def __init__(
        self,
        control_dimension: int,
        target_dimension: int | None = None,
        *,
        angle: Parameter = np.pi,
        control_value: int | None = None,
        target_value: int | None = None,
    ) -> None:
        super().__init__(control_dimension, target_dimension, control_value)
        levels = self._shape[1]
        self._level = (
            levels - 1 if target_value is None else as_level(target_value, levels, "target_value")
        )
        self._angle = as_parameter(angle, "angle")

    @property
    def angle(self) -> Parameter:
        """The phase, in radians."""
        return self._angle

    @property
    def target_value(self) -> int:
        """The level of the second qudit that takes the phase."""
        return self._level

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"target_value": self._level, "angle": self._angle}

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        pattern = np.zeros(self._shape)
        pattern[self._value, self._level] = 1
        return [scaled_phases(wires, pattern, self._angle)]

    def _power(self, exponent: Parameter) -> cirq.Gate:
        return self._replaced(angle=self._angle * exponent)

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return [f"@{self._value}", f"P({self._level}; {angle_text(self._angle, precision)})"]


class _PairGate(QuditGate):
    def __init__(self, dimension: int, *, target_dimension: int | None = None) -> None:
        levels = as_dimension(dimension)
        self._shape = levels, levels if target_dimension is None else as_dimension(target_dimension)

    @property
    def dimension(self) -> int:
        """The number of levels of the first qudit."""
        return self._shape[0]

    def _arguments(self) -> dict[str, Any]:
        first, second = self._shape
        return {"dimension": first} | ({} if first == second else {"target_dimension": second})


class CSumGate(_PairGate):
    """|a, b⟩ → |a, b + a mod d⟩, where d is `target_dimension`, by default `dimension`."""

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        basis = Dense(wires[1:], dagger(increment_basis(self._shape[1])))
        return [Conjugated([basis], CZGate(**self._arguments())._factors_(wires))]

    def _act(self, tensor: Array) -> None:
        for level in range(1, self.dimension):
            tensor[level] = np.roll(tensor[level], level, axis=0)

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return ["@a", "X+a"]


class CZGate(_PairGate):
    """|a, b⟩ → e^{2πi·ab/d}|a, b⟩, where d is `target_dimension`, by default `dimension`."""

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [Phases(wires, shift_table(np.arange(self.dimension), self._shape[1]))]

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return ["CZ", "CZ"]


class SwapGate(_PairGate, cirq.InterchangeableQubitsGate):
    """|a, b⟩ → |b, a⟩."""

    def __init__(self, dimension: int) -> None:
        super().__init__(dimension)

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [swap_factor(wires[0], wires[1], self.dimension)]

    def _act(self, tensor: Array) -> None:
        tensor[...] = tensor.swapaxes(0, 1).copy()

    def _power(self, exponent: Parameter) -> cirq.Gate | None:
        return self if isinstance(exponent, int) and exponent % 2 else None

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return ["×", "×"]
