"""Gates given by their entries: any unitary, a diagonal, a multiplexor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np
import numpy.typing as npt

from cirq_qudit_synth.gates.base import QuditGate, numbered
from cirq_qudit_synth.gates.parameters import (
    Parameter,
    angle_text,
    as_parameter,
    parameter_phases,
)
from cirq_qudit_synth.ir.factors import Dense, Factor, Multiplexed
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger, read_only
from cirq_qudit_synth.linalg.validation import as_dims, as_unitary


class UnitaryGate(QuditGate):
    """Any unitary matrix, big-endian on qudits of the dimensions `qid_shape`.

    The matrix is copied, and repaired or refused as in `synthesize_unitary`.
    """

    def __init__(self, matrix: npt.ArrayLike, qid_shape: Sequence[int]) -> None:
        self._shape = as_dims(qid_shape)
        self._matrix = as_unitary(matrix, self._shape)

    @classmethod
    def _unchecked(cls, matrix: Array, qid_shape: Dims) -> UnitaryGate:
        """The gate of a complex unitary that nothing will write to."""
        gate = cls.__new__(cls)
        gate._shape, gate._matrix = qid_shape, matrix
        return gate

    @classmethod
    def _from_json_dict_(cls, matrix: Any, qid_shape: Sequence[int], **_: Any) -> UnitaryGate:
        gate, stored = cls(matrix, qid_shape), np.array(matrix, dtype=complex)
        # Repairing mere rounding would make the gate differ from the one that was saved.
        return (
            cls._unchecked(stored, gate._shape)
            if np.abs(stored - gate._matrix).max() < 1e-10
            else gate
        )

    @property
    def matrix(self) -> Array:
        """The matrix, read-only."""
        return read_only(self._matrix.view())

    def _arguments(self) -> dict[str, Any]:
        return {"matrix": self._matrix, "qid_shape": self._shape}

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [Dense(wires, self._matrix)]

    def _is_parameterized_(self) -> bool:
        return False

    def _unitary_(self) -> Array:
        return self._matrix.copy()

    def _power(self, exponent: Parameter) -> cirq.Gate | None:
        return self._unchecked(dagger(self._matrix), self._shape) if exponent == -1 else None

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return numbered("U", len(self._shape))


class DiagonalGate(QuditGate):
    """|x⟩ → e^{i·angles[x]}|x⟩, with x big-endian. The angles may be symbolic."""

    def __init__(self, angles: Sequence[Parameter] | Array, qid_shape: Sequence[int]) -> None:
        self._shape = as_dims(qid_shape)
        given = np.asarray(angles)
        if given.shape not in (self._shape, (math.prod(self._shape),)):
            raise ValueError(
                f"The angles have shape {given.shape}, but dimensions {self._shape} "
                f"need {math.prod(self._shape)} of them."
            )
        self._angles = tuple(as_parameter(angle, "An angle") for angle in given.ravel().tolist())

    @classmethod
    def _unchecked(cls, angles: tuple[float, ...], qid_shape: Dims) -> DiagonalGate:
        """The gate of angles that are known to be valid."""
        gate = cls.__new__(cls)
        gate._shape, gate._angles = qid_shape, angles
        return gate

    @property
    def angles(self) -> tuple[Parameter, ...]:
        """The angle of each basis state, in radians."""
        return self._angles

    def _arguments(self) -> dict[str, Any]:
        return {"angles": self._angles, "qid_shape": self._shape}

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [parameter_phases(wires, np.reshape(self._angles, self._shape))]

    def _power(self, exponent: Parameter) -> cirq.Gate:
        return self._replaced(angles=[angle * exponent for angle in self._angles])

    def _symbols(self, precision: int | None) -> Sequence[str]:
        texts = [angle_text(angle, precision) for angle in self._angles[:5]]
        if len(self._shape) == 1 and len(self._angles) <= 4 and sum(map(len, texts)) <= 40:
            return [f"D({', '.join(texts)})"]
        return numbered("D", len(self._shape))


class MultiplexorGate(QuditGate):
    """Applies `unitaries[x]` to the targets when the select qudits, which come first, hold x."""

    def __init__(
        self, unitaries: Any, select_shape: Sequence[int], target_shape: Sequence[int]
    ) -> None:
        self._selects, self._targets = as_dims(select_shape), as_dims(target_shape)
        self._shape = self._selects + self._targets
        if len(unitaries) != math.prod(self._selects):
            raise ValueError(
                f"Select qudits of dimensions {self._selects} need {math.prod(self._selects)} "
                f"unitaries, not {len(unitaries)}."
            )
        self._blocks = read_only(np.array([as_unitary(u, self._targets) for u in unitaries]))

    @property
    def unitaries(self) -> Array:
        """The stack of unitaries, read-only."""
        return self._blocks

    def _arguments(self) -> dict[str, Any]:
        return {
            "unitaries": self._blocks,
            "select_shape": self._selects,
            "target_shape": self._targets,
        }

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        count = len(self._selects)
        blocks = self._blocks.reshape(*self._selects, *self._blocks.shape[1:])
        return [Multiplexed(wires[:count], wires[count:], blocks)]

    def _power(self, exponent: Parameter) -> cirq.Gate | None:
        return self._replaced(unitaries=dagger(self._blocks)) if exponent == -1 else None

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return [*numbered("sel", len(self._selects)), *numbered("Mux", len(self._targets))]
