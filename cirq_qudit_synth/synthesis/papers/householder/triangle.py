"""Triangle: a QR reduction, block column by block column, with ♣-collapses doing most of it."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger
from cirq_qudit_synth.synthesis.papers.householder.club import (
    club_collapse,
    club_counts,
    collapsing_reflection,
)
from cirq_qudit_synth.synthesis.papers.householder.word_gates import (
    WordGate,
    diagonal_gates,
    digits_of,
)


def triangle_gates(columns: Array, dims: Dims, negligible: float) -> list[WordGate]:
    """Gates that take |j⟩ to column j: the diagonal that is left, then the reduction undone."""
    reduction, reduced = _triangularize(columns, dims, negligible)
    return diagonal_gates(reduced.diagonal(), dims, negligible) + [
        replace(gate, action=dagger(gate.action)) if isinstance(gate.action, np.ndarray) else gate
        for gate in reversed(reduction)
    ]


def _triangularize(matrix: Array, dims: Dims, negligible: float) -> tuple[list[WordGate], Array]:
    """Gates that make any matrix upper triangular, and the result."""
    reduced = np.array(matrix, dtype=complex, order="C")
    gates = []
    for gate in _eliminations(reduced, dims, negligible):
        gate.apply(reduced.reshape(*dims, -1))
        gates.append(gate)
    return gates, reduced


def _eliminations(matrix: Array, dims: Dims, negligible: float) -> Iterator[WordGate]:
    """The gates of Algorithm 4. The caller applies each to `matrix` before it takes the next."""
    if len(dims) == 1:
        if np.abs(np.tril(matrix, -1)).max() > negligible:
            yield WordGate((), 0, dagger(np.linalg.qr(matrix, mode="complete")[0]))
        return
    lower, size = dims[1:], math.prod(dims[1:])
    blocks = matrix.reshape(dims[0], size, -1)
    for column in range(matrix.shape[1]):
        block, offset = divmod(column, size)
        if not offset:
            inner, _ = _triangularize(blocks[block, :, column : column + size], lower, negligible)
            # The first block needs no control, since there are no zeros to protect yet.
            yield from (gate.below(block or None) for gate in inner)
        if block == dims[0] - 1:
            continue
        for row in range(block + 1, dims[0]):
            collapse, _ = club_collapse(blocks[row, :, column], lower, offset, negligible)
            yield from (gate.below(row) for gate in collapse)
        survivors = np.pad(blocks[block:, offset, column], (block, 0))
        reflection = collapsing_reflection(survivors, block, negligible)
        if reflection is not None:
            yield WordGate(tuple(enumerate(digits_of(offset, lower), 1)), 0, reflection)


@cache
def triangle_counts(dims: Dims, columns: int) -> Counter[int]:
    """f(n, k): how many gates of a generic reduction have k controls. The result is shared."""
    if len(dims) == 1:
        return Counter({0: 1})
    lower, size = dims[1:], math.prod(dims[1:])
    counts: Counter[int] = Counter()
    for block, start in enumerate(range(0, columns, size)):
        width, rows = min(size, columns - start), dims[0] - 1 - block
        counts.update({k + (block > 0): n for k, n in triangle_counts(lower, width).items()})
        counts.update({k + 1: width * rows * n for k, n in club_counts(lower).items()})
        counts[len(lower)] += width * (rows > 0)
    return +counts
