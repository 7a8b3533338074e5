"""A stack of one-qudit unitaries as pulses on a level graph, by Givens elimination.

Pulses take U† to a diagonal, column by column, as in Brennen, O'Leary and Bullock. If the last
rotation of each column also sets that column's phase, which takes one more pulse, no diagonal is
left. Matrices with the same zeros are eliminated together.
"""

from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, dagger, diagonal_of, group_indices
from cirq_qudit_synth.linalg.elementary import root_angles
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph, Tree, next_column
from cirq_qudit_synth.passes.pulses.rotations import zeroing_pulses, zeroing_xy_pulses


class PulseTrains(NamedTuple):
    """Matrix i is the pulses whose owner is i, in order, followed by diag(phases[i]).

    The pulses are sorted by owner, have j < k, and may have a negative θ.
    """

    owner: Array
    j: Array
    k: Array
    theta: Array
    phi: Array
    phases: Array


def pulses_up_to_diagonal(stack: Array, graph: LevelGraph, tolerance: float) -> PulseTrains:
    """At most d(d-1)/2 pulses for each unitary."""
    return _Elimination(stack, graph, tolerance, False, False).trains()


def pulses_up_to_phase(
    stack: Array, graph: LevelGraph, xy_only: bool, tolerance: float
) -> PulseTrains:
    """At most d(d-1)/2 + d - 1 pulses for each unitary, or d² - 1 about x and y only.

    Pulses have determinant one, so a d-th root of the determinant is left. For a sparse matrix
    the choice of root matters, and each is tried.
    """
    size = graph.dimension
    sparse = np.flatnonzero(has_zeros(stack, tolerance))
    sources = np.concatenate([np.arange(len(stack)), np.repeat(sparse, size - 1)])
    angles = np.angle(np.linalg.det(stack))[sources] / size
    angles[len(stack) :] += np.tile(root_angles(size)[1:], len(sparse))
    roots = np.exp(1j * angles)
    special = stack[sources] * roots.conj()[:, None, None]
    trains = _Elimination(special, graph, tolerance, True, xy_only).trains()
    costs = np.zeros((size, size))
    for lower, upper, cost in graph.transitions:
        costs[lower, upper] = cost
    totals = np.bincount(trains.owner, costs[trains.j, trains.k], len(sources))
    ranked = np.lexsort((totals, sources))
    best = ranked[np.searchsorted(sources[ranked], np.arange(len(stack)))]
    kept = np.flatnonzero(np.isin(trains.owner, best))
    kept = kept[np.argsort(sources[trains.owner[kept]], kind="stable")]
    owner, j, k, theta, phi = (column[kept] for column in trains[:5])
    return PulseTrains(sources[owner], j, k, theta, phi, np.outer(roots[best], np.ones(size)))


def has_zeros(stack: Array, tolerance: float) -> Array:
    """Whether each matrix has an entry that needs no pulse."""
    return np.abs(stack).min(axis=(1, 2)) <= tolerance


class _Elimination:
    def __init__(
        self, stack: Array, graph: LevelGraph, tolerance: float, fixes_phases: bool, xy_only: bool
    ) -> None:
        self._matrices = np.ascontiguousarray(dagger(stack), dtype=complex)
        self._graph, self._tolerance, self._fixes_phases = graph, tolerance, fixes_phases
        self._zeroing = zeroing_xy_pulses if xy_only else zeroing_pulses
        whole, real = np.empty(0, dtype=int), np.empty(0)
        self._pulses: list[tuple[Array, ...]] = [(whole, whole, whole, real, real)]

    def trains(self) -> PulseTrains:
        waiting = [(frozenset(range(self._graph.dimension)), np.arange(len(self._matrices)))]
        while waiting:
            levels, members = waiting.pop()
            for wrong, places in group_indices(self._wrong_entries(members)).items():
                if (step := next_column(self._graph, levels, wrong)) is not None:
                    self._gather(members[places], *step)
                    waiting.append((levels - {step[0]}, members[places]))
        columns = [np.concatenate(column) for column in zip(*self._pulses)]
        order = np.argsort(columns[0], kind="stable")
        owner, j, k, theta, phi = (column[order] for column in columns)
        return PulseTrains(owner, j, k, theta, phi, diagonal_of(self._matrices).conj())

    def _wrong_entries(self, members: Array) -> list[bytes]:
        size = self._graph.dimension
        wrong = np.abs(self._matrices[members] - np.eye(size)) > self._tolerance
        wrong = wrong.reshape(len(members), size * size)
        wrong[:, :: size + 1] &= self._fixes_phases
        packed = np.packbits(wrong, axis=1)
        return packed.view(f"V{packed.shape[1]}").ravel().tolist()

    def _gather(self, members: Array, column: int, tree: Tree) -> None:
        """Moves a column's amplitudes from the leaves of a tree to its root."""
        matrices, tolerance = self._matrices[members], self._tolerance
        for parent, child in reversed(tree):
            upper, lower = matrices[:, parent], matrices[:, child]
            a, b = upper[:, column], lower[:, column]
            length = np.hypot(np.abs(a), np.abs(b))
            fixes_phase = self._fixes_phases and (parent, child) == tree[0]
            for theta, phi in self._zeroing(a / length, b / length, fixes_phase, tolerance / 4):
                driven = np.abs(theta) > tolerance / 4
                cosine = np.cos(theta * driven)[:, None]
                coupling = (-1j * np.exp(1j * phi) * np.sin(theta * driven))[:, None]
                upper, lower = (
                    cosine * upper + coupling * lower,
                    cosine * lower - coupling.conj() * upper,
                )
                j, k = (np.full(len(members), level) for level in sorted((parent, child)))
                fields = members, j, k, theta, phi if parent < child else -phi
                self._pulses.append(tuple(field[driven] for field in fields))
            matrices[:, parent], matrices[:, child] = upper, lower
        self._matrices[members] = matrices
