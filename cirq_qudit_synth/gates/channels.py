"""Noise channels for qudits of any dimension."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from types import NotImplementedType
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth.gates.base import GateWithArguments, numbered
from cirq_qudit_synth.gates.parameters import short_text
from cirq_qudit_synth.gates.serialization import register_json
from cirq_qudit_synth.linalg.arrays import Array, dagger, read_only
from cirq_qudit_synth.linalg.elementary import increment, root_angles
from cirq_qudit_synth.linalg.validation import (
    as_complex_array,
    as_dimension,
    as_dims,
    as_level,
    as_real,
    check_square,
)

_ROUNDING = 1e-12


def as_probability(value: Any, name: str) -> float:
    """`value` as a float from 0 to 1."""
    probability = as_real(value, name)
    if not 0 <= probability <= 1:
        raise ValueError(f"{name} must be from 0 to 1, not {value}.")
    return probability


@cirq.value_equality(distinct_child_types=True)
class _Channel(GateWithArguments):
    def _has_unitary_(self) -> bool:
        return False

    def _has_kraus_(self) -> bool:
        return True

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> list[str]:
        name, p = type(self).__name__.removesuffix("Channel"), self._arguments().get("p")
        if isinstance(p, float):
            return [f"{name}({short_text(p, args.precision)})"] * len(self._shape)
        return numbered(name, len(self._shape))


class DepolarizingChannel(_Channel):
    """With probability `p`, one of the N² - 1 products of shifts and clocks other than 1."""

    def __init__(self, p: float, qid_shape: Sequence[int]) -> None:
        self._p, self._shape = as_probability(p, "p"), as_dims(qid_shape)

    def _arguments(self) -> dict[str, Any]:
        return {"p": self._p, "qid_shape": self._shape}

    def _product(self, index: int) -> Array:
        powers = np.reshape(np.unravel_index(index, np.repeat(self._shape, 2)), (-1, 2)).tolist()
        factors = (
            increment(d, shift) * np.exp(1j * clock * root_angles(d))
            for d, (shift, clock) in zip(self._shape, powers)
        )
        return functools.reduce(np.kron, factors)

    def _has_mixture_(self) -> bool:
        return True

    def _mixture_(self) -> list[tuple[float, Array]]:
        count = math.prod(self._shape) ** 2
        weights = [1 - self._p] + [self._p / (count - 1)] * (count - 1)
        return [(weight, self._product(index)) for index, weight in enumerate(weights)]

    def _act_on_(
        self, sim_state: cirq.SimulationStateBase[Any], qubits: Sequence[cirq.Qid]
    ) -> bool | NotImplementedType:
        # Cirq would build all N² products in order to draw one.
        if not isinstance(sim_state, cirq.StateVectorSimulationState):
            return NotImplemented
        if sim_state.prng.random() < self._p:
            error = self._product(sim_state.prng.randint(1, math.prod(self._shape) ** 2))
            cirq.act_on(cirq.MatrixGate(error, qid_shape=self._shape), sim_state, qubits)
        return True

    def _apply_channel_(self, args: cirq.ApplyChannelArgs) -> Array:
        # All N² products together replace the qudits' state by the uniform mixture.
        size, axes = math.prod(self._shape), [*args.left_axes, *args.right_axes]
        replaced = self._p * size**2 / (size**2 - 1)
        view = np.moveaxis(args.target_tensor, axes, range(len(axes)))
        blocks = view.reshape(size, size, -1)
        uniform = np.eye(size)[:, :, None] * blocks.trace() / size
        view[...] = ((1 - replaced) * blocks + replaced * uniform).reshape(view.shape)
        return args.target_tensor


class DecayChannel(_Channel):
    """Jumps between levels. On a qubit, with one number, it is `cirq.amplitude_damp`.

    Args:
        p: The probability that a level falls to the one below; or a mapping from (j, k) to the
            probability that level j goes to level k; or a matrix of those, its diagonal unread.
        dimension: The number of levels.
    """

    def __init__(self, p: Any, dimension: int) -> None:
        self._shape = (size,) = (as_dimension(dimension),)
        if isinstance(p, Mapping):
            jumps, p = p, np.zeros((size, size))
            for levels, probability in jumps.items():
                p[_as_level_pair(levels, size)] = as_probability(probability, "p")
        self._p = _as_number_or_matrix(p, size)
        if (totals := self._jumps().sum(axis=1)).max() > 1 + _ROUNDING:
            raise ValueError(
                f"The jumps from level {totals.argmax()} have probabilities that sum to "
                f"{totals.max():.6g}, which is more than 1."
            )

    def _arguments(self) -> dict[str, Any]:
        return {"p": self._p, "dimension": self._shape[0]}

    def _jumps(self) -> Array:
        return self._p * np.eye(self._shape[0], k=-1) if isinstance(self._p, float) else self._p

    def _kraus_(self) -> list[Array]:
        return _jump_operators(self._jumps())


class LeakageChannel(_Channel):
    """Population leaves one level for another, by default the top one, and may seep back.

    Args:
        p: The probability that the first of `levels` goes to the second.
        dimension: The number of levels.
        levels: The level that leaks and the one that it leaks to; by default (d - 2, d - 1).
        seepage: The probability of the way back.
    """

    def __init__(
        self, p: float, dimension: int, *, levels: Sequence[int] | None = None, seepage: float = 0.0
    ) -> None:
        self._shape = (size,) = (as_dimension(dimension),)
        self._p, self._seepage = as_probability(p, "p"), as_probability(seepage, "seepage")
        self._levels = (size - 2, size - 1) if levels is None else _as_level_pair(levels, size)

    def _arguments(self) -> dict[str, Any]:
        return {
            "p": self._p,
            "dimension": self._shape[0],
            "levels": self._levels,
            "seepage": self._seepage,
        }

    def _kraus_(self) -> list[Array]:
        jumps = np.zeros(self._shape * 2)
        jumps[self._levels], jumps[self._levels[::-1]] = self._p, self._seepage
        return _jump_operators(jumps)


class DephasingChannel(_Channel):
    """Multiplies the density matrix by 1 - p outside its diagonal.

    Args:
        p: The share of every coherence that is lost, or a symmetric matrix with the share for each
            pair of levels, whose diagonal is unread.
        dimension: The number of levels.
    """

    def __init__(self, p: Any, dimension: int) -> None:
        self._shape = (size,) = (as_dimension(dimension),)
        self._p = _as_number_or_matrix(p, size)
        kept = self._kept()
        if np.abs(kept - kept.T).max() > _ROUNDING or np.linalg.eigvalsh(kept)[0] < -_ROUNDING:
            raise ValueError(
                "No channel loses these shares of the coherences: 1 - p, with ones on its "
                "diagonal, must be symmetric and positive semidefinite."
            )

    def _arguments(self) -> dict[str, Any]:
        return {"p": self._p, "dimension": self._shape[0]}

    def _kept(self) -> Array:
        return 1 - self._p * (1 - np.eye(self._shape[0]))

    def _kraus_(self) -> list[Array]:
        weights, vectors = np.linalg.eigh(self._kept())
        pairs = zip(weights[::-1], vectors.T[::-1])
        return [np.diag(np.sqrt(weight) * vector + 0j) for weight, vector in pairs if weight > 0]


class KrausChannel(_Channel):
    """ρ → Σ K ρ K†, for matrices K on qudits of any dimensions with Σ K† K = 1 to within 1e-6."""

    def __init__(self, operators: Iterable[Any], qid_shape: Sequence[int]) -> None:
        self._shape = as_dims(qid_shape)
        if not isinstance(operators, Iterable):
            raise TypeError(f"operators must be a list of matrices, not {operators!r}.")
        matrices = [as_complex_array(operator, "Kraus operator") for operator in operators]
        if not matrices:
            raise ValueError("A channel needs at least one Kraus operator.")
        for matrix in matrices:
            check_square(matrix.shape, self._shape)
        self._operators = read_only(np.array(matrices))
        total = (dagger(self._operators) @ self._operators).sum(axis=0)
        if (distance := np.abs(total - np.eye(len(total))).max()) > 1e-6:
            raise ValueError(
                f"The Kraus operators do not preserve the trace: Σ K† K is {distance:.3g} from 1."
            )

    def _arguments(self) -> dict[str, Any]:
        return {"operators": self._operators, "qid_shape": self._shape}

    def _kraus_(self) -> list[Array]:
        return list(self._operators)


def _as_level_pair(levels: Any, size: int) -> tuple[int, int]:
    pair = [as_level(k, size, "A level") for k in levels] if isinstance(levels, Iterable) else []
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ValueError(f"Expected two different levels such as (1, 0), not {levels!r}.")
    return pair[0], pair[1]


def _as_number_or_matrix(p: Any, size: int) -> float | Array:
    if isinstance(p, str) or not isinstance(p, Iterable):
        return as_probability(p, "p")
    matrix = as_complex_array(p, "p")
    if matrix.shape != (size, size):
        raise ValueError(f"p must be a number or {size} × {size}, but has shape {matrix.shape}.")
    matrix = matrix * (1 - np.eye(size))
    if matrix.imag.any() or matrix.real.min() < 0 or matrix.real.max() > 1:
        raise ValueError(f"The entries of p must be from 0 to 1, unlike those of {p!r}.")
    return read_only(matrix.real + 0.0)


def _jump_operators(jumps: Array) -> list[Array]:
    """No jump, and then one operator for each probability [j, k] of a jump from j to k."""
    basis = np.eye(len(jumps), dtype=complex)
    return [
        basis * np.sqrt(np.maximum(1 - jumps.sum(axis=1), 0)),
        *(np.sqrt(jumps[j, k]) * np.outer(basis[k], basis[j]) for j, k in np.argwhere(jumps)),
    ]


register_json(DecayChannel, DephasingChannel, DepolarizingChannel, KrausChannel, LeakageChannel)
