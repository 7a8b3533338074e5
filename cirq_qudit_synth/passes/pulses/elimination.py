"""A stack of one-qudit unitaries as pulses on a level graph, by Givens elimination.

Pulses take U† to a diagonal, column by column, as in Brennen, O'Leary and Bullock. If the last
rotation of each column also sets that column's phase, which takes one more pulse, no diagonal is
left. If a block-diagonal matrix may be left, the columns of a block may be mixed first, and each
further column of the block saves a pulse. Matrices with the same zeros are eliminated together.
"""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, dagger, group_indices
from cirq_qudit_synth.linalg.elementary import root_angles
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph, Tree, gathering_tree, next_column
from cirq_qudit_synth.passes.pulses.rotations import zeroing_pulses, zeroing_xy_pulses
from cirq_qudit_synth.passes.pulses.trains import PulseTrains, joined, no_pulses, rotated

# For each level, the lowest level of its block.
Blocks: TypeAlias = tuple[int, ...]


def pulses_up_to_blocks(
    stack: Array, blocks: Blocks, graph: LevelGraph, xy_only: bool, tolerance: float
) -> PulseTrains:
    """At most one pulse, or two about x and y, for each pair of levels in different blocks."""
    kind = _Elimination if len(set(blocks)) == len(blocks) else _BlockElimination
    return kind(stack, graph, tolerance, xy_only, np.equal.outer(blocks, blocks)).trains()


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
    roots = np.exp(1j * angles)[:, None, None]
    trains = _Elimination(stack[sources] * roots.conj(), graph, tolerance, xy_only, None).trains()
    trains = trains._replace(rest=roots * np.eye(size))
    if not len(sparse):
        return trains
    ranked = np.lexsort((trains.costs(graph), sources))
    is_best = np.zeros(len(sources), dtype=bool)
    is_best[ranked[np.searchsorted(sources[ranked], np.arange(len(stack)))]] = True
    return joined([(sources[is_best], trains.only(is_best))])


def has_zeros(stack: Array, tolerance: float) -> Array:
    """Whether each matrix has an entry that needs no pulse."""
    return np.abs(stack).min(axis=(1, 2)) <= tolerance


def packed(flags: Array) -> list[bytes]:
    """A key for each array of flags in a stack."""
    bits = np.packbits(flags.reshape(len(flags), math.prod(flags.shape[1:])), axis=1)
    return bits.view(f"V{bits.shape[1]}").ravel().tolist()


class _Elimination:
    """`allowed` marks the entries that may be left; None means that the identity must be."""

    def __init__(
        self,
        stack: Array,
        graph: LevelGraph,
        tolerance: float,
        xy_only: bool,
        allowed: Array | None,
    ) -> None:
        self._matrices = np.ascontiguousarray(dagger(stack), dtype=complex)
        self._graph, self._tolerance, self._allowed = graph, tolerance, allowed
        self._zeroing = zeroing_xy_pulses if xy_only else zeroing_pulses
        self._pulses: list[tuple[Array, ...]] = [no_pulses(stack)[:5]]

    def trains(self) -> PulseTrains:
        waiting = [(frozenset(range(self._graph.dimension)), np.arange(len(self._matrices)))]
        while waiting:
            levels, members = waiting.pop()
            if len(levels) == 1:
                continue
            patterns = packed(self._wrong_entries(self._matrices[members]))
            for wrong, places in group_indices(patterns).items():
                if (step := next_column(self._graph, levels, wrong)) is not None:
                    for gathering in self._gatherings(members[places], levels, *step):
                        self._gather(*gathering)
                    waiting.append((levels - {step[0]}, members[places]))
        rest = dagger(self._matrices) * (1 if self._allowed is None else self._allowed)
        trains = PulseTrains._make([*map(np.concatenate, zip(*self._pulses)), rest])
        return trains.pulses_at(np.argsort(trains.owner, kind="stable"))

    def _wrong_entries(self, matrices: Array) -> Array:
        if self._allowed is None:
            return np.abs(matrices - np.eye(self._graph.dimension)) > self._tolerance
        return (np.abs(matrices) > self._tolerance) & ~self._allowed

    def _gatherings(
        self, members: Array, levels: frozenset[int], level: int, tree: Tree
    ) -> Iterator[tuple[Array, Array, Tree]]:
        """Some matrices, the vector of each that must go to a level, and the way there."""
        yield members, self._matrices[members, :, level], tree

    def _gather(self, members: Array, vectors: Array, tree: Tree) -> None:
        """Moves the amplitudes of vectors from the leaves of a tree to its root."""
        rows = np.concatenate([self._matrices[members], vectors[:, :, None]], axis=2)
        tolerance = self._tolerance / 4
        for parent, child in reversed(tree):
            upper, lower = rows[:, parent], rows[:, child]
            a, b = upper[:, -1], lower[:, -1]
            length = np.hypot(np.abs(a), np.abs(b))
            fixes_phase = self._allowed is None and (parent, child) == tree[0]
            for theta, phi in self._zeroing(a / length, b / length, fixes_phase, tolerance):
                is_driven = np.abs(theta) > tolerance
                upper, lower = rotated(upper, lower, theta * is_driven, phi)
                j, k = (np.full(len(members), level) for level in sorted((parent, child)))
                fields = members, j, k, theta, phi if parent < child else -phi
                self._pulses.append(tuple(field[is_driven] for field in fields))
            rows[:, parent], rows[:, child] = upper, lower
        self._matrices[members] = rows[:, :, :-1]


class _BlockElimination(_Elimination):
    """A level is finished once its row lies within its block."""

    _allowed: Array

    def _wrong_entries(self, matrices: Array) -> Array:
        unfinished: Array = super()._wrong_entries(matrices).sum(axis=2) > 0
        reaches = (np.abs(matrices) > self._tolerance) @ self._allowed
        is_other = ~np.eye(self._graph.dimension, dtype=bool)
        return reaches & unfinished[:, :, None] & unfinished[:, None, :] & is_other

    def _gatherings(
        self, members: Array, levels: frozenset[int], level: int, tree: Tree
    ) -> Iterator[tuple[Array, Array, Tree]]:
        near_first = [level, *(child for _, child in tree)]
        others = [row for row in range(self._graph.dimension) if row not in near_first]
        block = self._matrices[members][:, :, self._allowed[level]]
        vectors = _last_to_vanish(block, others + near_first[::-1], self._tolerance)
        is_held = np.abs(vectors[:, near_first]) > self._tolerance
        for places in group_indices(packed(is_held)).values():
            rows = np.compress(is_held[places[0]], near_first).tolist()
            way = gathering_tree(self._graph, levels, (level, *rows))
            yield members[places], vectors[places], way


def _last_to_vanish(columns: Array, rows: list[int], tolerance: float) -> Array:
    """The unit vector in the span of orthonormal columns that is zero in most of the first rows."""
    projectors = columns @ dagger(columns)
    ranks = np.full(len(columns), columns.shape[2])
    found = np.zeros(columns.shape[:2], dtype=complex)
    for row in rows:
        # Projecting again keeps a tiny vector inside the span.
        vectors = (projectors @ projectors[:, :, row, None])[:, :, 0]
        lengths = np.linalg.norm(vectors, axis=1)
        live = (lengths > tolerance) & (ranks > 0)
        found[live] = vectors = vectors[live] / lengths[live, None]
        projectors[live] -= vectors[:, :, None] * vectors[:, None, :].conj()
        ranks -= live
    return found
