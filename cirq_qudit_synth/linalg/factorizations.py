"""Factorisations of stacks of matrices, accurate to rounding on degenerate input too."""

import numpy as np
import scipy.linalg

from cirq_qudit_synth.linalg.arrays import (
    Array,
    complex_normal,
    dagger,
    diagonal_of,
    fixed_probe,
    off_diagonal_size,
    principal_angles,
)

_ROUNDING = 1e-14
# Directions unrelated to π, so that roots of unity keep distinct projections on them.
_DIRECTIONS = np.exp(-1j * (0.61 + 0.37 * np.arange(8)))


def polar_factor(matrices: Array) -> Array:
    """The nearest unitary, or isometry, to each matrix."""
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right


def haar_unitaries(rng: np.random.Generator, count: int, size: int) -> Array:
    """A stack of Haar-random unitaries."""
    q, r = np.linalg.qr(complex_normal(rng, count, size, size))
    return q * np.exp(1j * np.angle(diagonal_of(r)))[:, None, :]


def complete_isometry(columns: Array) -> Array:
    """A unitary whose first columns are the given orthonormal ones."""
    unitary = np.linalg.qr(columns, mode="complete")[0].astype(complex)
    unitary[..., : columns.shape[-1]] = columns
    return unitary


def diagonalize_normal(matrices: Array) -> tuple[Array, Array]:
    """Returns (λ, Z), Z unitary, with each normal matrix of norm about one equal to Z diag(λ) Z†.

    A diagonal matrix gets Z = I. The stack goes through one Hermitian eigensolver call, which is
    several times faster than Schur forms; only what stays inaccurate gets a Schur form.
    """
    size = matrices.shape[-1]
    stack = matrices.reshape(-1, size, size)
    turned = _DIRECTIONS[0] * stack
    vectors = np.linalg.eigh(turned + dagger(turned))[1]
    vectors[off_diagonal_size(stack) <= _ROUNDING] = np.eye(size)
    rotated = dagger(vectors) @ stack @ vectors
    values = diagonal_of(rotated).copy()
    rough = np.flatnonzero(off_diagonal_size(rotated) > _ROUNDING)
    if len(rough):
        vectors[rough] += vectors[rough] @ _first_order_rotation(rotated[rough])
        rotated = dagger(vectors[rough]) @ stack[rough] @ vectors[rough]
        for index in rough[off_diagonal_size(rotated) > _ROUNDING]:
            triangle, vectors[index] = scipy.linalg.schur(stack[index], output="complex")
            values[index] = triangle.diagonal()
    return values.reshape(matrices.shape[:-1]), vectors.reshape(matrices.shape)


def _first_order_rotation(rotated: Array) -> Array:
    """The small anti-Hermitian X for which I + X removes the off-diagonal part."""
    values = diagonal_of(rotated)
    gaps = values[:, None, :] - values[:, :, None]
    # Beyond 1e-8 the neglected X² would spoil unitarity.
    small = np.abs(rotated) < 1e-8 * np.abs(gaps)
    rotation = np.divide(rotated, gaps, out=np.zeros_like(rotated), where=small)
    return (rotation - dagger(rotation)) / 2


def diagonalize_unitary(unitaries: Array) -> tuple[Array, Array]:
    """Returns (θ, Z) with each unitary equal to Z diag(e^{iθ}) Z†, and θ in (-π, π]."""
    values, vectors = diagonalize_normal(unitaries)
    return principal_angles(values), vectors


def diagonalize_symmetric_unitary(stack: Array) -> tuple[Array, Array]:
    """Returns (λ, P), P real of determinant one, with each matrix equal to P diag(λ) Pᵀ."""
    values = np.empty(stack.shape[:-1], dtype=complex)
    vectors = np.empty(stack.shape)
    errors = np.full(len(stack), np.inf)
    rough = np.arange(len(stack))
    for direction in _DIRECTIONS:
        trial = np.linalg.eigh((direction * stack[rough]).real)[1]
        rotated = trial.swapaxes(1, 2) @ stack[rough] @ trial
        trial_errors = off_diagonal_size(rotated)
        better = trial_errors < errors[rough]
        kept = rough[better]
        values[kept], vectors[kept] = diagonal_of(rotated)[better], trial[better]
        errors[kept] = trial_errors[better]
        rough = rough[errors[rough] > _ROUNDING]
        if not len(rough):
            break
    vectors[:, :, 0] *= np.sign(np.linalg.det(vectors))[:, None]
    return values, vectors


def common_eigenbasis(unitaries: Array, tolerance: float) -> tuple[Array, Array] | None:
    """Returns (θ, Z) with unitary k equal to Z diag(e^{iθ[k]}) Z†, or None if there is no Z."""
    weights = fixed_probe(0, len(unitaries))
    mixture = np.tensordot(weights / np.linalg.norm(weights), unitaries, 1)
    if np.abs(mixture @ unitaries - unitaries @ mixture).max() > 100 * tolerance:
        return None
    vectors = diagonalize_normal(mixture)[1]
    rotated = dagger(vectors) @ unitaries @ vectors
    if off_diagonal_size(rotated).max() > tolerance:
        return None
    return np.angle(diagonal_of(rotated)), vectors


def cosine_sine(upper: Array, lower: Array) -> tuple[Array, Array, Array, Array]:
    """Returns (U₁, U₂, θ, V) with upper = U₁ cos θ V† and lower = U₂ sin θ V†.

    The square blocks, one above the other, must have orthonormal columns. Two polar factors and
    the eigenvectors of the difference of their Hermitian parts are backward stable even when the
    blocks are singular.
    """
    polar = polar_factor(np.stack([upper, lower]))
    cosines, sines = dagger(polar[0]) @ upper, dagger(polar[1]) @ lower
    differences, right = np.linalg.eigh(sines - cosines)
    # sin θ - cos θ = √2 sin(θ - π/4), which is well conditioned on [0, π/2].
    angles = np.arcsin(differences / np.sqrt(2)) + np.pi / 4
    return polar[0] @ right, polar[1] @ right, angles, right


def kronecker_factors(matrices: Array, first: int, second: int) -> tuple[Array, Array]:
    """Returns (A, B) of the given sizes such that A ⊗ B is each unitary, if it is a product."""
    stack = matrices.shape[:-2]
    rank_one = matrices.reshape(-1, first, second, first, second).swapaxes(2, 3)
    rank_one = rank_one.reshape(-1, first**2, second**2)
    weights = (np.abs(rank_one) ** 2).sum(axis=2)
    best = np.arange(len(rank_one)), weights.argmax(axis=1)
    right = rank_one[best] * np.sqrt(second / weights[best])[:, None]
    left = rank_one @ right.conj()[:, :, None] / second
    return left.reshape(*stack, first, first), right.reshape(*stack, second, second)
