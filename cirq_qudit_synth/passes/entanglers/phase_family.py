"""Any table from an entangler that puts a phase on one product state.

The controlled phase is such a gate, and so is the controlled flip, with the phase π. Between
one-qudit gates it is Λ(e^{iθ|v⟩⟨v|}) for any v, so a row of a table costs as many gates as its
unitary has factors of that form.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entangler, GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger
from cirq_qudit_synth.linalg.elementary import identity, level_swap
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.synthesis.diagonals.tables import (
    add_in_frame,
    add_local_table,
    reduced,
    sparsest_rows,
)
from cirq_qudit_synth.synthesis.settings import Settings

_ROUNDING = 1e-13


class TunablePhase:
    """Closed forms in a phase of any angle on the top levels; `entangler` makes that gate."""

    def __init__(self, dims: Dims, entangler: Callable[[float], Entangler]) -> None:
        self._dims, self._entangler = dims, entangler

    def diagonal(self, table: Array, settings: Settings) -> GateList:
        """A gate for each entry outside one row and one column, at most."""
        gates = GateList(self._dims)
        rest, entries = _sparsest_entries(table, settings.tolerance)
        for row, column in entries:
            phase = gates.blank()
            phase.append((0, 1), self._entangler(float(rest[row, column])))
            _add_on_levels(gates, phase, row, column)
        add_local_table(gates, table - rest)
        return gates


class FixedPhase:
    """Closed forms in `core`, the phase `angle` on the top levels."""

    def __init__(self, core: GateList, angle: float) -> None:
        self._core, self._angle = core, angle

    @classmethod
    def recognize(cls, core: GateList, table: Array, tolerance: float) -> FixedPhase | None:
        """The family of a gate `core` with this table, if it is a phase on one state."""
        rest, entries = _sparsest_entries(table, tolerance)
        if len(entries) != 1:
            return None
        ((row, column),) = entries
        in_place, canonical = core.blank(), core.blank()
        in_place.extend(core)
        add_local_table(in_place, rest - table)
        _add_on_levels(canonical, in_place, row, column)
        return cls(canonical, float(rest[row, column]))

    def diagonal(self, table: Array, settings: Settings) -> GateList:
        """For each row outside one, at most about max(d, π(d-1)/|θ|) gates."""
        gates, (levels, _) = self._core.blank(), self._core.dims
        rest, rows = sparsest_rows(table, settings.tolerance)
        sign, angle = math.copysign(1, self._angle), abs(self._angle)
        for row in rows:
            count, lifted = _lifted(sign * rest[row], angle, settings.tolerance)
            settings.check_size(3 * count, f"A controlled gate from phases of {angle:.3g}")
            control = level_swap(levels, row, levels - 1)
            for basis in _factor_bases(lifted, angle, count):
                # For a negative angle the whole factorisation is conjugated.
                add_in_frame(gates, self._core, control, dagger(basis) if sign > 0 else basis.T)
            rest[row] = sign * lifted
        add_local_table(gates, table - rest)
        return gates


def _sparsest_entries(table: Array, tolerance: float) -> tuple[Array, list[list[int]]]:
    """A `reduced` table with as few entries as possible that do not vanish, and their places."""
    options = np.array([reduced(table, row, column) for row, column in np.ndindex(table.shape)])
    present = np.abs(options) > tolerance
    best = present.sum(axis=(1, 2)).argmin()
    return options[best] * present[best], np.argwhere(present[best]).tolist()


def _add_on_levels(gates: GateList, inner: GateList, row: int, column: int) -> None:
    """Adds `inner` with these two levels in the places of the top ones."""
    control, target = (level_swap(d, x, d - 1) for d, x in zip(gates.dims, (row, column)))
    add_in_frame(gates, inner, control, target)


def _lifted(phases: Array, angle: float, tolerance: float) -> tuple[int, Array]:
    """The least k, with phases in [0, 2π] of sum k·angle, at most k of them not zero.

    They equal the given ones up to a constant, modulo 2π.
    """
    options = []
    for lowest in phases:
        lifted = np.mod(phases - lowest + tolerance, math.tau) - tolerance
        lifted[lifted <= tolerance] = 0
        total = lifted.sum()
        count = round(total / angle)
        if abs(total - count * angle) > tolerance or np.count_nonzero(lifted) > count:
            count = max(math.ceil(total / angle), len(phases))
            lifted += (count * angle - total) / len(phases)
        if lifted.max() <= math.tau + _ROUNDING:
            options.append((count, lifted))
    return min(options, key=lambda option: option[0])


def _factor_bases(phases: Array, angle: float, count: int) -> Iterator[Array]:
    """Unitaries whose last columns v make diag(e^{i·phases}) a product of the e^{i·angle|v⟩⟨v|}.

    Each factor takes `angle` off the largest eigenphase. When as many eigenphases are left as
    factors, it must also clear the smallest, which a v in the plane of the two can do.
    """
    size, phases = len(phases), phases.copy()
    vectors = identity(size).copy()
    for left in range(count, 0, -1):
        present = np.flatnonzero(phases)
        ranked = present[np.argsort(phases[present])]
        low, high = ranked[0], ranked[-1]
        basis = vectors.copy()
        if len(present) < left or low == high:
            phases[high] -= angle
        else:
            small, large = phases[low], phases[high]
            # These weights give the product the eigenvalue 1.
            weights = np.sin(np.array([large - angle, angle - small]) / 2)
            weights *= np.sin(np.array([small, large]) / 2)
            mixing = math.atan2(*np.sqrt(np.maximum(weights, 0)))
            v = np.array([math.sin(mixing), math.cos(mixing)])
            plane = vectors[:, [low, high]]
            basis[:, [low, high]] = plane @ [[v[1], v[0]], [-v[0], v[1]]]
            undone = identity(2) + np.expm1(-1j * angle) * np.outer(v, v)
            found, turn = diagonalize_unitary(np.exp(1j * phases[[low, high], None]) * undone)
            vectors[:, [low, high]] = plane @ turn[:, np.argsort(np.abs(found))]
            phases[[low, high]] = 0, small + large - angle
        yield basis @ level_swap(size, int(high), size - 1)
