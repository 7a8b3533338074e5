"""The spectral algorithm: for each eigenvector, collapse it, turn its phase, and rebuild it."""

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger
from cirq_qudit_synth.linalg.elementary import householder, identity, normalized
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.synthesis.papers.householder.club import club_collapse, collapsing_reflection
from cirq_qudit_synth.synthesis.papers.householder.word_gates import (
    WordGate,
    basis_phase,
    diagonal_gates,
)


def spectral_gates(columns: Array, dims: Dims, negligible: float) -> list[WordGate]:
    """Gates that take |j⟩ to column j, with at most one eigenvector for each column."""
    size, count = columns.shape
    if count == size:
        gates = []
        angles, vectors = diagonalize_unitary(columns)
    else:
        entries, normals = _householder_qr(columns, negligible)
        gates = diagonal_gates(entries, dims, negligible)
        if not normals:
            return gates
        angles, vectors = _moving_eigenvectors(normals)
    for index, angle in enumerate(angles.tolist()):
        if abs(angle) > negligible:
            collapse, _ = club_collapse(vectors[:, index], dims, index, negligible)
            gates += [*collapse, basis_phase(index, angle, dims), *reversed(collapse)]
    return gates


def _householder_qr(columns: Array, negligible: float) -> tuple[Array, list[Array]]:
    """The diagonal that reflections reduce the columns to, and their unit normals in order."""
    normals = []
    for level in range(columns.shape[1]):
        reflection = collapsing_reflection(columns[level:, level], 0, negligible)
        if reflection is not None:
            normals.append(np.pad(normalized(reflection.vector), (level, 0)))
            columns = columns - 2 * np.outer(normals[-1], normals[-1].conj() @ columns)
    return columns.diagonal(), normals


def _moving_eigenvectors(normals: list[Array]) -> tuple[Array, Array]:
    """(θ, Z) for a product of reflections on the span of their normals; it fixes the rest."""
    span, coordinates = np.linalg.qr(np.transpose(normals))
    product = identity(len(normals))
    for normal in coordinates.T:
        product = householder(normal) @ product
    angles, vectors = diagonalize_unitary(dagger(product))
    return angles, span @ vectors
