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
from cirq_qudit_synth.linalg.arrays import Array, dagger, largest_entry
from cirq_qudit_synth.linalg.elementary import (
    increment,
    increment_basis,
    negation,
    permutation_matrix,
    root_angles,
)
from cirq_qudit_synth.passes.entanglers.tables import (
    TOLERANCE,
    Piece,
    Tables,
    cross_differences,
    has_roots,
)
from cirq_qudit_synth.synthesis.diagonals.tables import (
    add_in_frame,
    add_local_table,
    add_relabelled,
    shift_table,
)
from cirq_qudit_synth.synthesis.diagonals.walks import running_sum

# A sign, and for each level of the control the level whose shift it gets.
_Step: TypeAlias = tuple[int, tuple[int, ...]]
_MOST_FORMS = 64
# The composite dimensions at which all orders of the levels can be tried.
_FEW_ORDERS = (4, 6)


class ShiftFamily:
    """Closed forms in `core`, whose table is `shift_table(shifts)`. The shifts hold 0 and 1."""

    def __init__(self, core: GateList, shifts: Array) -> None:
        self.core, self.shifts = core, shifts
        self._zero, self._one = (shifts.tolist().index(amount) for amount in (0, 1))

    @classmethod
    def recognize(cls, core: GateList, table: Array) -> ShiftFamily | None:
        """The family of a gate `core` with this table, if it is a controlled shift."""
        forms = list(itertools.islice(shift_forms(table), _MOST_FORMS))
        if not forms:
            return None
        shifts, columns = min(forms, key=lambda form: sorted(form[0]))
        rows, columns = np.argsort(shifts, kind="stable"), np.argsort(columns)
        canonical = core.blank()
        add_relabelled(canonical, core, rows, columns)
        add_local_table(
            canonical, shift_table(shifts[rows], len(columns)) - table[rows][:, columns]
        )
        return cls(canonical, shifts[rows])

    def pieces(self, tables: Tables, limit: int) -> Iterator[Piece]:
        """At most d gates for prime d, and 2(r + 1) for r ≥ 3 rows that differ from the rest."""
        size = self.core.dims[1]
        for members, rest, present in tables.sparsest(by_rows=True):
            is_open = np.ones(len(members), dtype=bool)
            for place in () if tables.variables else np.flatnonzero(has_roots(rest, size)):
                if (gates := self._single(tables.angles[members[place]])) is not None:
                    is_open[place] = False
                    yield Piece(members[[place]], gates)
                elif size in _FEW_ORDERS:
                    table = tables.angles[members[place]]
                    for gates in self._reordered(table, rest[place], limit):
                        yield Piece(members[[place]], gates)
            for levels in self._sum_orders() if present.sum() > 1 else ():
                lifted = _of_one_sum(rest, levels)
                misses = tables.modulo_turns(cross_differences(rest - lifted))
                fits = is_open & ~tables.each_gate(largest_entry(misses) > TOLERANCE)
                if fits.any():
                    walk = [(1, levels), (-1, levels)]
                    yield from self._walked(tables, members[fits], lifted[fits], [walk], limit)
                    is_open &= ~fits
            if is_open.any():
                walks = sorted(self._walks(np.flatnonzero(present).tolist()), key=len)
                yield from self._walked(tables, members[is_open], rest[is_open], walks, limit)

    def _single(self, table: Array) -> GateList | None:
        """The table as one gate, if it is one."""
        for shifts, columns in shift_forms(table):
            if sorted(shifts) == self.shifts.tolist():
                gates = self.core.blank()
                add_relabelled(gates, self.core, np.argsort(np.argsort(shifts)), columns)
                add_local_table(gates, table - shift_table(shifts, len(columns))[:, columns])
                return gates
        return None

    def _reordered(self, table: Array, rest: Array, limit: int) -> Iterator[GateList]:
        """At a composite d, equal steps reach few tables, but perhaps this one in another order."""
        levels, size = self.core.dims
        orders = np.array(list(itertools.permutations(range(size))))
        stack, rests = (angles[:, orders].swapaxes(0, 1) for angles in (table, rest))
        walk, each = [(1, tuple(range(levels)))] * size, np.arange(len(orders))
        for members, stacked in self._walked(Tables(stack), each, rests, [walk], limit):
            gates, first = self.core.blank(), stacked.unstack(len(members))[0]
            add_relabelled(gates, first, np.arange(levels), np.argsort(orders[members[0]]))
            yield gates

    def _walked(
        self, tables: Tables, members: Array, rest: Array, walks: list[list[_Step]], limit: int
    ) -> Iterator[Piece]:
        """Each table by the first walk that reaches it."""
        size = self.core.dims[1]
        # The mean of each row is a gate on the control.
        rest = rest - rest.mean(axis=2, keepdims=True)
        for steps in walks:
            if not len(members) or len(steps) * self.core.count > limit:
                return
            kernels, inverses = _kernels(tuple(self.shifts.tolist()), size, tuple(steps))
            spectra = np.fft.fft(rest).T
            solutions = inverses @ spectra
            errors = np.abs(kernels @ solutions - spectra).max(axis=(0, 1))
            missed = tables.each_gate(errors > TOLERANCE * size)
            if not missed.all():
                gates = tables.blank()
                self._add_walk(
                    gates, steps, np.fft.ifft(np.moveaxis(solutions, 0, 2)).real[:, ~missed]
                )
                add_local_table(gates, tables.angles[members[~missed]] - rest[~missed])
                yield Piece(members[~missed], gates)
            members, rest = members[missed], rest[missed]

    def _sum_orders(self) -> list[tuple[int, ...]]:
        """The orders of the control's levels in which the gate adds a to b, or subtracts it."""
        size = self.core.dims[1]
        if self.shifts.tolist() != list(range(size)) or size == 2:
            return []
        # A walk of CINC begins by exchanging the first and the last level, outside of its run.
        orders = range(size), (size - 1, *range(1, size - 1), 0)
        return [tuple(sign * a % size for a in order) for order in orders for sign in (1, -1)]

    def _walks(self, rows: list[int]) -> Iterator[list[_Step]]:
        """Closed walks to try. The longest is sure to reach every table on these rows."""
        levels, size = self.core.dims
        plain = tuple(range(levels))
        first, *others = [*rows, *(level for level in plain if level not in rows)]
        single = self._placed(first, others[-1])
        yield [(1, single), (-1, single)]
        if levels == 2:
            return
        yield [(1, plain)] * size
        yield [(1, plain[turn:] + plain[:turn]) for turn in range(levels)]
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
            level for level in range(len(self.shifts)) if level not in (self._one, self._zero)
        ]
        for place, level in sorted([(one, self._one), (zero, self._zero)]):
            levels.insert(place, level)
        return tuple(levels)

    def _add_walk(self, gates: GateList, steps: Sequence[_Step], angles: Array) -> None:
        size = gates.dims[1]
        forwards = dagger(increment_basis(size))
        # A walk may end with the target shifted, by the same amount for every control.
        drift = sum(sign * int(self.shifts[levels[0]]) for sign, levels in steps) % size
        # The walk is diagonal, so its first phases may come last, which can spare a dense gate.
        for stop, (sign, levels) in enumerate(steps, 1):
            frame = forwards if sign > 0 else forwards @ negation(size)
            add_in_frame(gates, self.core, permutation_matrix(np.array(levels)), frame)
            if drift and stop == len(steps):
                gates.local(1, increment(size, -drift))
            gates.phases(1, angles[stop % len(steps)])


def _of_one_sum(tables: Array, shifts: tuple[int, ...]) -> Array:
    """The tables f(b + shifts[a]) that step like the given ones from the shift 0 to the shift 1."""
    steps = tables[:, shifts.index(1)] - tables[:, shifts.index(0)]
    values = running_sum(steps - steps.mean(axis=1, keepdims=True))
    return values[:, np.add.outer(shifts, range(len(shifts))) % len(shifts)]


@lru_cache(maxsize=1024)
def _kernels(shifts: tuple[int, ...], size: int, steps: tuple[_Step, ...]) -> tuple[Array, Array]:
    """For each frequency m, the matrix ω^{m·offset_s(a)} and its pseudoinverse."""
    moves = np.array([sign * np.take(shifts, levels) for sign, levels in steps])
    offsets = (moves.cumsum(axis=0) - moves).T
    kernels = np.exp(1j * root_angles(size)[np.multiply.outer(np.arange(size), offsets) % size])
    return kernels, np.linalg.pinv(kernels, 1e-10)


def shift_forms(table: Array) -> Iterator[tuple[Array, Array]]:
    """Each (shifts, columns) for which shift_table(shifts)[:, columns] matches the table."""
    size = table.shape[1]
    if not has_roots(table, size):
        return
    powers = np.round(cross_differences(table) * size / (2 * np.pi)).astype(int) % size
    for zero, one in itertools.permutations(range(len(table)), 2):
        shifted = (powers - powers[zero]) % size
        columns = shifted[one]
        if len(set(columns.tolist())) == size:
            shifts = shifted[:, columns.tolist().index(1)]
            if np.array_equal(np.outer(shifts, columns) % size, shifted):
                yield shifts, columns
