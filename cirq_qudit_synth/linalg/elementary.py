"""The matrices of elementary gates. Cached ones are read-only."""

import math
from functools import cache

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, read_only


def permutation_matrix(images: Array) -> Array:
    """The matrix that sends |j⟩ to |images[j]⟩."""
    return np.eye(len(images), dtype=complex)[:, images]


@cache
def identity(dimension: int) -> Array:
    """The complex identity."""
    return read_only(np.eye(dimension, dtype=complex))


@cache
def increment(dimension: int, shift: int = 1) -> Array:
    """|t⟩ → |t + shift⟩."""
    return read_only(permutation_matrix((np.arange(dimension) + shift) % dimension))


@cache
def negation(dimension: int) -> Array:
    """|t⟩ → |-t⟩."""
    return read_only(permutation_matrix(-np.arange(dimension) % dimension))


@cache
def level_swap(dimension: int, j: int, k: int) -> Array:
    """Exchanges |j⟩ and |k⟩."""
    images = np.arange(dimension)
    images[[j, k]] = k, j
    return read_only(permutation_matrix(images))


def root_angles(dimension: int) -> Array:
    """The arguments 2πk/d of the d-th roots of unity."""
    return math.tau / dimension * np.arange(dimension)


def fourier(size: int) -> Array:
    """The Fourier matrix ω^{jk}/√size, with ω = e^{2πi/size} as in Cirq."""
    index = np.arange(size)
    return np.exp(1j * root_angles(size))[np.outer(index, index) % size] / math.sqrt(size)


@cache
def increment_basis(dimension: int) -> Array:
    """The W with INC = W diag(ω^k) W†."""
    return read_only(fourier(dimension).conj())


def givens(dimension: int, j: int, k: int, theta: float, phi: float) -> Array:
    """[[cos θ, -i e^{iφ} sin θ], [-i e^{-iφ} sin θ, cos θ]] on the levels j, k."""
    matrix = np.eye(dimension, dtype=complex)
    matrix[j, j] = matrix[k, k] = math.cos(theta)
    matrix[j, k] = -1j * np.exp(1j * phi) * math.sin(theta)
    matrix[k, j] = -matrix[j, k].conjugate()
    return matrix


def normalized(vector: Array) -> Array:
    """A non-zero vector scaled to length one, safely for huge and subnormal entries."""
    parts = np.ascontiguousarray(vector, dtype=complex).view(float)
    parts = parts / np.abs(parts).max()
    return (parts / math.sqrt(parts @ parts)).view(complex)


def householder(vector: Array) -> Array:
    """The reflection I - 2|v⟩⟨v|/⟨v|v⟩."""
    unit = normalized(vector)
    return identity(len(unit)) - 2 * np.outer(unit, unit.conj())


def collapsing_vector(state: Array, level: int = 0) -> Array:
    """The v whose reflection sends a non-zero `state` to a multiple of |level⟩."""
    vector = normalized(state)
    # The sign that adds cannot cancel, and it is defined when the amplitude is zero.
    vector[level] += np.exp(1j * np.angle(vector[level]))
    return vector
