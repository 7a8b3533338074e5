"""Follows a stabiliser state with its global phase, which a tableau alone does not know.

With τ = e^{iπ/d} the state is Σ_t τ^{vᵀQv}|Av⟩ up to its norm, where v = (1, t) and t runs over
vectors modulo d. Q is symmetric and counts modulo 2d. For odd d its diagonal is even, but for the
constant Q₀₀, so that the terms depend on t modulo d alone.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.linalg.modular import row_reduce

_SPARE_VARIABLES = 16
_MOST_PENDING = 512


class Kernel(NamedTuple):
    """The gate |x⟩ → Σ_t τ^{vᵀ·form·v}|outputs·v⟩, up to its norm, with v = (1, x, t)."""

    outputs: Array
    form: Array


class PathSum:
    """A state that starts as |0…0⟩. Variables pile up, and are summed out many at a time."""

    def __init__(self, count: int, dimension: int) -> None:
        self._d, capacity = dimension, 1 + 2 * count + _SPARE_VARIABLES
        self._outputs = np.zeros((count, capacity), dtype=np.int64)
        self._form = np.zeros((capacity, capacity), dtype=np.int64)
        self._used, self._eighths = 1, 0
        # Pairs L, R of which the form still lacks LᵀR.
        self._pending: list[tuple[Array, Array]] = []

    def apply(self, wires: Sequence[int], kernel: Kernel) -> None:
        """Applies a gate."""
        inputs, added = len(wires), len(kernel.form) - len(wires) - 1
        if self._used + added > len(self._form) or len(self._pending) > _MOST_PENDING:
            self._reduce()
        values = np.zeros((len(kernel.form), len(self._form)), dtype=np.int64)
        values[0, 0], values[1 : 1 + inputs] = 1, self._outputs.take(wires, axis=0)
        for place in range(added):
            values[1 + inputs + place, self._used + place] = 1
        self._used += added
        self._outputs[wires, :] = kernel.outputs @ values % self._d
        self._pending.append((values, kernel.form @ values))

    def phase_at(self, digits: Array) -> float:
        """The phase, in turns, of an amplitude that is not zero. This uses the state up."""
        self._reduce()
        # One more variable for each wire, whose sum vanishes unless the wire holds its digit.
        self._outputs[:, 0] -= digits
        tests = slice(self._used, self._used + len(digits))
        self._form[tests], self._form[:, tests] = self._outputs, self._outputs.T
        self._used += len(digits)
        self._outputs[:] = 0
        self._reduce()
        return (4 * int(self._form[0, 0]) + self._d * self._eighths) / (8 * self._d) % 1

    def _reduce(self) -> None:
        """Sums out every variable that the basis state does not depend on."""
        d, used = self._d, self._used
        if self._pending:
            left, right = (np.concatenate(part) for part in zip(*self._pending))
            self._form += _product(left.T, right % (2 * d))
            self._pending = []
        rows, pivots = row_reduce(self._outputs[:, 1:used], d)
        seen = [0, *(pivot + 1 for pivot in pivots)]
        hidden = sorted(set(range(used)) - set(seen))
        change = np.eye(used, dtype=np.int64)[:, seen + hidden]
        change[seen[1:], len(seen) :] = -rows[: len(pivots), np.subtract(hidden, 1).astype(int)]
        form = _product(self._form[:used, :used] % (2 * d), change) % (2 * d)
        form = _product(change.T, form) % (2 * d)
        outputs = self._outputs[:, seen] % d
        while len(form) > outputs.shape[1]:
            form, outputs = self._sum_last(form, outputs)
        self._used = len(form)
        self._form[:], self._outputs[:] = 0, 0
        self._form[: len(form), : len(form)], self._outputs[:, : len(form)] = form, outputs

    def _sum_last(self, form: Array, outputs: Array) -> tuple[Array, Array]:
        d, square = self._d, int(form[-1, -1])
        linear, form = form[-1, :-1] % d, form[:-1, :-1]
        if square % d:
            self._eighths += _gauss_eighths(square, d)
            shift = linear * pow(square, -1, d) % d
            return _substituted(form, shift, linear, square, d), outputs
        # The variable occurs linearly, so its sum is a constraint, which fixes another one.
        linear[0] += square // 2
        if not linear[1:].any():
            return form, outputs
        fixed = int(np.flatnonzero(linear)[-1])
        shift = linear * pow(int(linear[fixed]), -1, d) % d
        form = _substituted(form, shift, form[fixed], int(form[fixed, fixed]), d)
        others = np.arange(len(form)) != fixed
        if fixed < outputs.shape[1]:
            outputs = (outputs - np.outer(outputs[:, fixed], shift[: outputs.shape[1]])) % d
            outputs = outputs[:, others[: outputs.shape[1]]]
        return form[others][:, others], outputs


def _substituted(form: Array, shift: Array, row: Array, square: int, d: int) -> Array:
    """The form once shift·v is taken from a variable that has this row and diagonal entry."""
    return (form + shift[:, None] * (square * shift - row) - row[:, None] * shift) % (2 * d)


def _product(left: Array, right: Array) -> Array:
    """NumPy multiplies floats much faster than integers, and these stay far below 2⁵³."""
    return (left.astype(float) @ right.astype(float)).astype(np.int64)


@lru_cache(maxsize=1024)
def _gauss_eighths(square: int, d: int) -> int:
    """The phase of Σ_t τ^{square·t²}, in eighths of a turn."""
    total = np.exp(1j * math.pi / d * (square * np.arange(d) ** 2 % (2 * d))).sum()
    return round(np.angle(total) * 4 / math.pi)
