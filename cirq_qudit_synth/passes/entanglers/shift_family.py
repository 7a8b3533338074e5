"""Any table from an entangler that shifts its target by an amount set by the control.

CSUM, CZ and CINC are such gates, up to one-qudit gates. Permuting the control's levels permutes the
amounts. A closed walk of such shifts, with a diagonal e_s on the target at each stop, gives the
table Σ_s e_s[b + offset_s(a)], which is linear in the e_s and is solved by an FFT over b.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, dagger, wrapped
from cirq_qudit_synth.linalg.elementary import (
    increment_basis,
    negation,
    permutation_matrix,
    root_angles,
)
from cirq_qudit_synth.synthesis.diagonals.tables import (
    add_in_frame,
    add_local_table,
    add_relabelled,
    shift_table,
    sparsest_rows,
)
from cirq_qudit_synth.synthesis.settings import Settings

# A sign, and for each level of the control the level whose shift it gets.
_Step: TypeAlias = tuple[int, tuple[int, ...]]
_ROUNDING = 1e-13


class ShiftFamily:
    """Closed forms in a gate whose table is `shift_table(shifts)`, where `shifts` holds 0 and 1."""

    def __init__(self, core: GateList, shifts: Array) -> None:
        self._core, self._shifts = core, shifts
        self._zero, self._one = (shifts.tolist().index(amount) for amount in (0, 1))

    @classmethod
    def recognize(cls, core: GateList, table: Array, tolerance: float) -> ShiftFamily | None:
        """The family of a gate `core` with this table, if it is a controlled shift."""
        for shifts, columns in _shift_forms(table, tolerance):
            canonical = core.blank()
            add_relabelled(canonical, core, np.arange(len(table)), np.argsort(columns))
            wanted = shift_table(shifts, len(columns))
            add_local_table(canonical, wanted - table[:, np.argsort(columns)])
            return cls(canonical, shifts)
        return None

    def diagonal(self, table: Array, settings: Settings) -> GateList:
        """At most d gates for prime d, and 2(r + 1) for r ≥ 3 rows that differ from the rest."""
        gates, size = self._core.blank(), table.shape[1]
        rest, rows = sparsest_rows(table, settings.tolerance)
        for shifts, columns in _shift_forms(table, settings.tolerance) if rows else ():
            if sorted(shifts) == sorted(self._shifts):
                levels = np.argsort(self._shifts)[np.argsort(np.argsort(shifts))]
                add_relabelled(gates, self._core, levels, columns)
                add_local_table(gates, table - shift_table(shifts, size)[:, columns])
                return gates
        if rows:
            spectrum = np.fft.fft(rest).T[:, :, None]
            # The mean of each row is a gate on the control.
            spectrum[0] = 0
            for steps in sorted(self._walks(rows), key=len):
                kernels, inverses = _kernels(tuple(self._shifts.tolist()), size, tuple(steps))
                solution = inverses @ spectrum
                if np.abs(kernels @ solution - spectrum).max() <= _ROUNDING * size:
                    break
            self._add_walk(gates, steps, np.fft.ifft(solution[:, :, 0].T).real)
        add_local_table(gates, table - rest + rest.mean(axis=1, keepdims=True))
        return gates

    def _walks(self, rows: list[int]) -> Iterator[list[_Step]]:
        """Closed walks to try. The longest is sure to reach every table on these rows."""
        levels, size = self._core.dims
        plain = tuple(range(levels))
        first, *others = [*rows, *(level for level in plain if level not in rows)]
        single = self._placed(first, others[-1])
        yield [(1, single), (-1, single)]
        if levels == 2:
            return
        yield [(1, plain)] * size
        # Each stop has offsets +1 and -1 on two rows: the first and each other, then the last two.
        others = others[: max(len(rows) - 1, 2)]
        moves = [(first, others[0]), *itertools.pairwise(others)]
        moves += [(others[-2], first), (others[-1], others[-2])]
        yield [
            step
            for up, down in moves
            for step in ((1, self._placed(up, down)), (-1, self._placed(down, up)))
        ]

    def _placed(self, one: int, zero: int) -> tuple[int, ...]:
        """A permutation that gives the shifts 1 and 0 to two levels."""
        levels = [
            level for level in range(len(self._shifts)) if level not in (self._one, self._zero)
        ]
        for place, level in sorted([(one, self._one), (zero, self._zero)]):
            levels.insert(place, level)
        return tuple(levels)

    def _add_walk(self, gates: GateList, steps: Sequence[_Step], angles: Array) -> None:
        size = gates.dims[1]
        forwards = dagger(increment_basis(size))
        # The walk is diagonal, so its first phases may come last, which can spare a dense gate.
        for (sign, levels), phases in zip(steps, np.roll(angles, -1, axis=0)):
            frame = forwards if sign > 0 else forwards @ negation(size)
            add_in_frame(gates, self._core, permutation_matrix(np.array(levels)), frame)
            gates.phases(1, phases)


@lru_cache(maxsize=1024)
def _kernels(shifts: tuple[int, ...], size: int, steps: tuple[_Step, ...]) -> tuple[Array, Array]:
    """For each frequency m, the matrix ω^{m·offset_s(a)} and its pseudoinverse."""
    moves = np.array([sign * np.take(shifts, levels) for sign, levels in steps])
    offsets = (moves.cumsum(axis=0) - moves).T
    kernels = np.exp(1j * root_angles(size)[np.multiply.outer(np.arange(size), offsets) % size])
    return kernels, np.linalg.pinv(kernels, 1e-10)


def _shift_forms(table: Array, tolerance: float) -> Iterator[tuple[Array, Array]]:
    """Each (shifts, columns) for which shift_table(shifts)[:, columns] matches the table."""
    size = table.shape[1]
    relative = table - table[0] - (table - table[0])[:, :1]
    powers = np.round(relative * size / (2 * np.pi)).astype(int) % size
    if np.abs(wrapped(relative - root_angles(size)[powers])).max() > tolerance:
        return
    for zero, one in itertools.permutations(range(len(table)), 2):
        shifted = (powers - powers[zero]) % size
        columns = shifted[one]
        if len(set(columns.tolist())) == size:
            shifts = shifted[:, columns.tolist().index(1)]
            if np.array_equal(np.outer(shifts, columns) % size, shifted):
                yield shifts, columns
