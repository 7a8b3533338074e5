"""The cosine-sine decomposition at any partition, and the type-AIII KAK decomposition.

Both have as middle factor a rotation of each of the first few basis vectors towards a partner
among as many that follow.
"""

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, dagger
from cirq_qudit_synth.linalg.factorizations import cosine_sine, diagonalize_normal


def paired_rotations(angles: Array, size: int) -> Array:
    """The matrices [[C, -S, 0], [S, C, 0], [0, 0, I]] of the angles along the last axis."""
    first = np.arange(angles.shape[-1])
    second = first + len(first)
    matrices = np.zeros((*angles.shape[:-1], size, size), dtype=complex) + np.eye(size)
    matrices[..., first, first] = matrices[..., second, second] = np.cos(angles)
    matrices[..., second, first] = np.sin(angles)
    matrices[..., first, second] = -np.sin(angles)
    return matrices


def cosine_sine_decomposition(stack: Array, partition: int) -> tuple[Array, Array, Array]:
    """Returns (L, θ, R), each unitary being L · paired_rotations(θ) · R.

    L and R are block diagonal up to rounding, and their first block, of size `partition`, is not
    the larger. The rows of R that are not rotated are free up to a unitary. They are put in
    echelon form, so that decomposing R's second block in turn leaves little to do on its left.
    """
    left, angles = _left_factor(stack[..., :partition])
    right = dagger(left @ paired_rotations(angles, stack.shape[-1])) @ stack
    spare = 2 * partition
    if spare < stack.shape[-1]:
        turn, right[..., spare:, partition:] = np.linalg.qr(right[..., spare:, partition:])
        left[..., spare:] = left[..., spare:] @ turn
    return left, angles, right


def involution_basis(involution: Array) -> tuple[Array, int]:
    """Eigenvectors of a Hermitian unitary, the smaller eigenspace first, and that space's size.

    Of equal eigenspaces, that of +1 is first. A diagonal matrix gets unit vectors, in order.
    """
    values, vectors = diagonalize_normal(involution)
    later = values.real < 0
    if 2 * later.sum() < len(later):
        later = ~later
    return vectors[:, np.argsort(later, kind="stable")], int((~later).sum())


def kak_factors(
    unitary: Array, basis: Array, partition: int, about_x: bool
) -> tuple[Array, Array, Array, Array]:
    """Returns (k₁, a, k₂, ζ) by Algorithm 1 of Nakajima's thesis, for an `involution_basis`.

    On each pair of basis vectors a is exp(-iζσ), where σ is the Pauli X if `about_x`, else Y.
    """
    size = len(unitary)
    signs = np.where(np.arange(size) < partition, 1, -1)
    g = dagger(basis) @ unitary @ basis
    m_squared = np.outer(signs, signs) * dagger(g) @ g
    # The eigenvectors of m² cannot be paired reliably near ±1. But m² times the involution is
    # Hermitian, with a gap of two, and its upper eigenspace is spanned by the first columns of p·y.
    p, angles = _left_factor(np.linalg.eigh(m_squared * signs)[1][:, -partition:])
    y = paired_rotations(angles, size)
    if about_x:
        frame = np.where(signs > 0, 1, -1j)
        p, y = p * frame.conj(), frame[:, None] * y * frame.conj()
    k1, a, k2 = basis @ np.stack([g @ p @ dagger(y), y, dagger(p)]) @ dagger(basis)
    return k1, a, k2, angles


def _left_factor(columns: Array) -> tuple[Array, Array]:
    """Returns (L, θ) such that the first columns of L · paired_rotations(θ) span `columns`."""
    size, count = columns.shape[-2:]
    basis, triangle = np.linalg.qr(columns[..., count:, :], mode="complete")
    upper, lower, angles, _ = cosine_sine(columns[..., :count, :], triangle[..., :count, :])
    basis[..., :count] = basis[..., :count] @ lower
    left = np.zeros((*columns.shape[:-2], size, size), dtype=complex)
    left[..., :count, :count], left[..., count:, count:] = upper, basis
    return left, angles
