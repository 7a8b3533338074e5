"""Any table from an entangler that puts a fixed phase on one product state.

The controlled phase is such a gate, and so is the controlled flip, with the phase π. Between
one-qudit gates it is Λ(e^{iθ|v⟩⟨v|}) for any v, so a row of a table costs as many gates as its
unitary has factors of that form.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, dagger, group_indices
from cirq_qudit_synth.linalg.elementary import identity, level_swap
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.passes.entanglers.tables import TOLERANCE, Piece, Tables
from cirq_qudit_synth.synthesis.diagonals.tables import add_in_frame, add_local_table


class FixedPhase:
    """Closed forms in `core`, the phase `angle` on the top levels."""

    def __init__(self, core: GateList, angle: float) -> None:
        self.core, self._angle = core, angle

    @classmethod
    def recognize(cls, core: GateList, table: Array) -> FixedPhase | None:
        """The family of a gate `core` with this table, if it is a phase on one state."""
        ((_, (rest,), present),) = Tables(table[None]).sparsest(by_rows=False)
        if present.sum() != 1:
            return None
        (entry,) = np.argwhere(present).tolist()
        in_place, canonical = core.blank(), core.blank()
        in_place.extend(core)
        add_local_table(in_place, rest - table)
        add_in_frame(
            canonical, in_place, *(level_swap(d, x, d - 1) for d, x in zip(core.dims, entry))
        )
        angle = float(rest.sum())
        return cls(canonical, math.pi if abs(angle + math.pi) <= TOLERANCE else angle)

    def pieces(self, tables: Tables, limit: int) -> Iterator[Piece]:
        """For each row outside one, at most about max(d, π(d-1)/|θ|) gates. It takes no symbols."""
        sign, angle = math.copysign(1, self._angle), abs(self._angle)
        levels = self.core.dims[0]
        for members, rest, present in () if tables.variables else tables.sparsest(by_rows=True):
            rows = np.flatnonzero(present).tolist()
            counts, lifted = _lifted(sign * rest[:, rows], angle)
            rest[:, rows] = sign * lifted
            for lengths, places in group_indices(map(tuple, counts.tolist())).items():
                if sum(lengths) * self.core.count > limit:
                    continue
                gates = tables.blank()
                for row, count in zip(rows, lengths):
                    control = level_swap(levels, row, levels - 1)
                    for basis in _factor_bases(sign * rest[places, row], angle, count):
                        # For a negative angle the whole factorisation is conjugated.
                        target = dagger(basis if sign > 0 else basis.conj())
                        add_in_frame(gates, self.core, control, target)
                add_local_table(gates, tables.angles[members[places]] - rest[places])
                yield Piece(members[places], gates)


def _lifted(phases: Array, angle: float) -> tuple[Array, Array]:
    """For each row the least k, with phases in [0, 2π] of sum k·angle, at most k of them not zero.

    They equal the given ones up to a constant, modulo 2π.
    """
    size = phases.shape[-1]
    lifted = np.mod(phases[..., None, :] - phases[..., None] + TOLERANCE, math.tau) - TOLERANCE
    lifted[lifted <= TOLERANCE] = 0
    totals = lifted.sum(axis=-1)
    counts = np.round(totals / angle)
    must_rise = (np.abs(totals - counts * angle) > TOLERANCE) | ((lifted > 0).sum(axis=-1) > counts)
    counts = np.where(must_rise, np.maximum(np.ceil(totals / angle), size), counts)
    lifted += (must_rise * (counts * angle - totals) / size)[..., None]
    counts[lifted.max(axis=-1) > math.tau + TOLERANCE] = math.inf
    best = *np.indices(phases.shape[:-1]), counts.argmin(axis=-1)
    return counts[best].astype(int), lifted[best]


def _factor_bases(phases: Array, angle: float, count: int) -> Iterator[Array]:
    """Unitaries whose last columns v make diag(e^{i·phases}) a product of the e^{i·angle|v⟩⟨v|}.

    Each factor takes `angle` off the largest eigenphase. When as many eigenphases are left as
    factors, it must also clear the smallest, which a v in the plane of the two can do. The
    phases, which are used up, and the unitaries are stacks.
    """
    each, size = np.arange(len(phases)), phases.shape[1]
    # Each row is an eigenvector of what remains to be factorised.
    vectors = np.tile(identity(size), (len(phases), 1, 1))
    for left in range(count, 0, -1):
        present = (phases != 0).sum(axis=1)
        ranked = np.argsort(np.where(phases != 0, phases, math.inf))
        low, high = ranked[:, 0], ranked[each, present - 1]
        basis, clears = vectors.copy(), (present >= left) & (low != high)
        phases[each[~clears], high[~clears]] -= angle
        if clears.any():
            plane = each[clears, None], np.transpose([low, high])[clears]
            factor, turn = _clearing_turns(phases[plane], angle)
            basis[plane], vectors[plane] = factor @ vectors[plane], turn @ vectors[plane]
            phases[plane] = np.outer(phases[plane].sum(axis=1) - angle, [0, 1])
        basis[each, high], basis[each, -1] = basis[each, -1], basis[each, high]
        yield basis.swapaxes(1, 2)


def _clearing_turns(pairs: Array, angle: float) -> tuple[Array, Array]:
    """For eigenphases (small, large): rows that end in v, and the eigenvectors of what remains."""
    # These weights give what remains the eigenvalue 1.
    weights = np.sin((pairs[:, ::-1] - angle) * [0.5, -0.5]) * np.sin(pairs / 2)
    mixing = np.arctan2(*np.sqrt(np.maximum(weights, 0)).T)
    v = np.transpose([np.sin(mixing), np.cos(mixing)])
    undone = identity(2) + np.expm1(-1j * angle) * v[:, :, None] * v[:, None]
    found, vectors = diagonalize_unitary(np.exp(1j * pairs)[:, :, None] * undone)
    ordered = np.take_along_axis(vectors.swapaxes(1, 2), np.argsort(np.abs(found))[..., None], 1)
    return np.stack([v[:, ::-1] * [1, -1], v], axis=1), ordered
