"""Unitaries that move few basis states, as rotations between two states at a time.

Controlled cycles make the two states differ on one wire only. The rotation is then a gate on that
wire, under controls on all the others.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from cirq_qudit_synth.ir.factors import Conjugated, Controlled, Dense, Factor, Phases, when
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger, diagonal_of, group_indices
from cirq_qudit_synth.linalg.elementary import identity, permutation_matrix
from cirq_qudit_synth.linalg.sparse import Matrix, nonzero_entries
from cirq_qudit_synth.synthesis.settings import Settings

# With more than one rotation for this many basis states, other kinds are cheaper.
_STATES_PER_ROTATION = 8
_LARGEST_SET = 1024


def may_apply(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each matrix that moves more than half of the basis states."""
    staying = np.abs(diagonal_of(stack)) > 1 - 2 * tolerance
    return np.asarray(2 * staying.sum(axis=1) >= stack.shape[1])


def candidates(matrix: Matrix, dims: Dims, settings: Settings) -> Iterator[list[Factor]]:
    """The phases of the states that stay, and rotations within each set of states that mix."""
    size = matrix.shape[0]
    entries = nonzero_entries(matrix, settings.tolerance).matrix(size)
    labels = connected_components(abs(entries), directed=False)[1]
    counts = np.bincount(labels)
    most = max(size // _STATES_PER_ROTATION, 1)
    if not 0 < size - len(counts) <= most or counts.max() > _LARGEST_SET:
        return
    moved = np.flatnonzero(counts[labels] > 1)
    angles = np.angle(entries.diagonal())
    angles[moved] = common = np.delete(angles, moved)[0] if len(moved) < size else 0.0
    factors: list[Factor] = [Phases(tuple(range(len(dims))), angles.reshape(dims))]
    for members in group_indices(labels[moved].tolist()).values():
        states = moved[members]
        block = entries[:, states][states].toarray() * np.exp(-1j * common)
        for first, second, rotation in _rotations(block, settings.tolerance / len(block))[::-1]:
            factors.append(_between(states[first], states[second], rotation, dims))
        if len(factors) > most + 1:
            return
    yield factors


def _rotations(block: Array, tolerance: float) -> list[tuple[int, int, Array]]:
    """Two-level unitaries whose product, left to right, is the block.

    All but the last have determinant one, which is cheaper under controls.
    """
    found = []
    for column in range(len(block) - 2):
        rows = column + 1 + np.flatnonzero(np.abs(block[column + 1 :, column]) > tolerance)
        has_phase = abs(block[column, column] - 1) > tolerance
        for row in rows.tolist() or [column + 1] * bool(has_phase):
            a, b = block[[column, row], column] / np.linalg.norm(block[[column, row], column])
            rotation = np.array([[a, -b.conjugate()], [b, a.conjugate()]])
            block[[column, row]] = dagger(rotation) @ block[[column, row]]
            found.append((column, row, rotation))
    return [*found, (len(block) - 2, len(block) - 1, block[-2:, -2:])]


def _between(first: int, second: int, rotation: Array, dims: Dims) -> Factor:
    a, b = (list(map(int, np.unravel_index(state, dims))) for state in (first, second))
    differing = [wire for wire in range(len(dims)) if a[wire] != b[wire]]
    target = max(differing, key=dims.__getitem__)
    outer: list[Factor] = []
    for wire in differing:
        if wire != target:
            # Any cycle through all the levels takes one CINC.
            cycle = [b[wire], a[wire], *sorted(set(range(dims[wire])) - {a[wire], b[wire]})]
            images = np.roll(cycle, -1)[np.argsort(cycle)]
            outer.append(when(target, b[target], Dense((wire,), permutation_matrix(images))))
    gate = identity(dims[target]).copy()
    gate[np.ix_([a[target], b[target]], [a[target], b[target]])] = rotation
    condition = tuple((wire, (a[wire],)) for wire in range(len(dims)) if wire != target)
    return Conjugated(outer, [Controlled([condition], [Dense((target,), gate)])])
