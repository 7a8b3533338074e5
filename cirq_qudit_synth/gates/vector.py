"""Gates given by a vector: a reflection, and the preparation of a state."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cirq
import numpy as np
import numpy.typing as npt

from cirq_qudit_synth.gates.base import QuditGate, numbered
from cirq_qudit_synth.gates.parameters import Parameter
from cirq_qudit_synth.ir.factors import Dense, Factor, Lowered
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, read_only
from cirq_qudit_synth.linalg.elementary import collapsing_vector, householder, normalized
from cirq_qudit_synth.linalg.validation import as_dims, as_level, as_state, as_vector
from cirq_qudit_synth.passes.columns import Preparer
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.isometries import reflection_factor


def _as_direction(values: npt.ArrayLike, qid_shape: Sequence[int] | None) -> tuple[Array, Dims]:
    dims = None if qid_shape is None else as_dims(qid_shape)
    vector = as_vector(values, "vector", dims)
    if not vector.any():
        raise ValueError("The vector is zero, so it has no direction.")
    return vector, dims or as_dims([len(vector)])


class _VectorGate(QuditGate):
    _vector: Array

    @property
    def vector(self) -> Array:
        """The vector, read-only."""
        return read_only(self._vector.view())

    def _arguments(self) -> dict[str, Any]:
        return {"vector": self._vector, "qid_shape": self._shape}


class HouseholderGate(_VectorGate):
    """The reflection I - 2|v⟩⟨v|/⟨v|v⟩, on one qudit unless `qid_shape` says otherwise."""

    def __init__(self, vector: npt.ArrayLike, *, qid_shape: Sequence[int] | None = None) -> None:
        self._vector, self._shape = _as_direction(vector, qid_shape)

    @classmethod
    def collapsing(
        cls, state: npt.ArrayLike, *, level: int = 0, qid_shape: Sequence[int] | None = None
    ) -> HouseholderGate:
        """The reflection that sends `state` to a multiple of |level⟩."""
        vector, dims = _as_direction(state, qid_shape)
        return cls(collapsing_vector(vector, as_level(level, len(vector), "level")), qid_shape=dims)

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        if len(wires) == 1:
            return [Dense(wires, householder(self._vector))]
        unit = normalized(self._vector)
        return [reflection_factor(unit, self._shape, wires, np.array(np.pi), Settings())]

    def _act(self, tensor: Array) -> None:
        unit = normalized(self._vector).reshape(self._shape)
        tensor -= 2 * np.multiply.outer(unit, np.tensordot(unit.conj(), tensor, unit.ndim))

    def _power(self, exponent: Parameter) -> cirq.Gate | None:
        return self if isinstance(exponent, int) and exponent % 2 else None

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return numbered("Refl", len(self._shape))


class StatePreparationGate(_VectorGate):
    """A unitary that takes |0…0⟩ to `vector`. Its other columns are whatever is cheapest."""

    def __init__(self, vector: npt.ArrayLike, qid_shape: Sequence[int]) -> None:
        self._shape = as_dims(qid_shape)
        self._vector = as_state(vector, self._shape)

    @cached_property
    def _gates(self) -> GateList:
        """The circuit of level 1, which defines the other columns."""
        wires = tuple(range(len(self._shape)))
        return Preparer(self._shape, Settings()).columns(self._vector[:, None], wires)

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [Lowered(wires, self._gates)]

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return numbered("Prep", len(self._shape))
