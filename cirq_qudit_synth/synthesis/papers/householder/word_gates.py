"""The papers' Λ(C, V): a one-qudit gate V that acts where the control word C matches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from cirq_qudit_synth.ir.factors import Controlled, Dense
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.linalg.arrays import Array, Dims, diagonal_matrix
from cirq_qudit_synth.linalg.elementary import householder, increment, level_swap

# The numeric letters of a control word, as (wire, level).
Controls: TypeAlias = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Reflection:
    """The Householder reflection along a vector."""

    vector: Array


@dataclass(frozen=True, eq=False)
class LevelPhases:
    """diag(e^{i·angles})."""

    angles: Array


@dataclass(frozen=True)
class Shift:
    """INC or its inverse, for `by` = ±1."""

    by: int


@dataclass(frozen=True)
class Flip:
    """Exchanges the levels 0 and 1."""


@dataclass(frozen=True, eq=False)
class WordGate:
    """An action on the target wire, where all controls hold. A bare array is any unitary."""

    controls: Controls
    target: int
    action: Reflection | LevelPhases | Shift | Flip | Array

    def matrix(self, dims: Dims) -> Array:
        """The matrix of V."""
        match self.action:
            case Reflection(vector):
                return householder(vector)
            case LevelPhases(angles):
                return diagonal_matrix(np.exp(1j * angles))
            case Shift(by):
                return increment(dims[self.target], by)
            case Flip():
                return level_swap(dims[self.target], 0, 1)
        return self.action

    def apply(self, tensor: Array) -> None:
        """Changes a tensor, whose first axes are the wires, in place."""
        condition = tuple((wire, (level,)) for wire, level in self.controls)
        body = Dense((self.target,), self.matrix(tensor.shape))
        apply_factors([Controlled([condition], [body])], tensor)

    def below(self, level: int | None) -> WordGate:
        """The gate under a new top wire, which controls it unless `level` is None."""
        top = () if level is None else ((0, level),)
        controls = top + tuple((wire + 1, value) for wire, value in self.controls)
        return replace(self, controls=controls, target=self.target + 1)


def digits_of(index: int, dims: Sequence[int]) -> tuple[int, ...]:
    """The level of each wire in a basis state."""
    return tuple(map(int, np.unravel_index(index, dims)))


def level_phase(controls: Controls, wire: int, level: int, angle: float, dims: Dims) -> WordGate:
    """The phase e^{i·angle} on one level of a wire, under some controls."""
    return WordGate(controls, wire, LevelPhases(np.where(np.arange(dims[wire]) == level, angle, 0)))


def basis_phase(index: int, angle: float, dims: Dims) -> WordGate:
    """The phase e^{i·angle} on one basis state: a gate on the last wire, under all others."""
    *controls, (wire, level) = enumerate(digits_of(index, dims))
    return level_phase(tuple(controls), wire, level, angle, dims)


def diagonal_gates(entries: Array, dims: Dims, negligible: float) -> list[WordGate]:
    """Gives the first basis states the phases of `entries`, one gate for each."""
    angles = np.angle(entries).tolist()
    return [
        basis_phase(j, angle, dims) for j, angle in enumerate(angles) if abs(angle) > negligible
    ]
