"""Finds the tableau of a dense matrix, or the affine map of digits that it is."""

import math
from functools import lru_cache

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, read_only
from cirq_qudit_synth.synthesis.clifford.tableau import Tableau

_SMALL_MATRIX = 64


def may_be_clifford(stack: Array, tolerance: float) -> Array:
    """False unless the entries in each matrix's first column are zero or of one size."""
    sizes = np.abs(stack[:, :, 0])
    uneven = np.minimum(sizes, sizes.max(axis=1, keepdims=True) - sizes)
    return uneven.max(axis=1) <= 2 * tolerance


def tableau_of(matrix: Array, dimension: int, tolerance: float) -> Tableau | None:
    """The Clifford gate on qudits of a prime dimension that has this matrix, if there is one."""
    found = nearest_tableau(matrix, dimension)
    if found is None:
        return None
    tableau, plain = found
    angle = float(np.angle(np.vdot(plain, matrix)))
    if np.abs(matrix - plain * np.exp(1j * angle)).max() > tolerance:
        return None
    return tableau.with_phase(angle / math.tau)


def nearest_tableau(matrix: Array, dimension: int) -> tuple[Tableau, Array] | None:
    """The only gate of phase zero that the matrix can be a multiple of, and its own matrix.

    A Pauli is known from its columns for |0…0⟩ and for the states with a single digit 1.
    """
    d, count = dimension, round(math.log(len(matrix), dimension))
    strides = d ** np.arange(count)[::-1]
    images = matrix @ pauli_products(matrix[[0, *strides]].conj().T, d)
    rows = np.abs(images).argmax(axis=1)
    entries = np.take_along_axis(images, rows[:, None], axis=1)[:, 0]
    if np.abs(entries).min() < 0.9:
        return None
    signs = np.round(np.angle(entries) * d / math.pi).astype(np.int64) % (2 * d)
    shifts, clocks = rows[:, :1] // strides % d, (signs[:, 1:] - signs[:, :1]) // 2 % d
    table = np.hstack([np.stack([shifts, clocks], axis=2).reshape(2 * count, -1), signs[:, :1]])
    build = _with_matrix if len(matrix) <= _SMALL_MATRIX else _with_matrix.__wrapped__
    return build(d, tuple(map(tuple, table.tolist())))


def pauli_products(columns: Array, dimension: int) -> Array:
    """X₀, Z₀, X₁, … times some columns, as a stack."""
    sources, phases = _generators(len(columns), dimension)
    return columns[sources] * phases[:, :, None]


def affine_map_of(matrix: Array, dimension: int, tolerance: float) -> Array | None:
    """The rows (b, A) for which the matrix is |x⟩ → |b + Ax⟩, if any. d need not be prime."""
    count = round(math.log(len(matrix), dimension))
    strides, states = dimension ** np.arange(count)[::-1], np.arange(len(matrix))
    digits = states[:, None] // strides % dimension
    images = digits[np.abs(matrix[:, [0, *strides]]).argmax(axis=0)]
    images[1:] -= images[0]
    difference = matrix.copy()
    difference[(images[0] + digits @ images[1:]) % dimension @ strides, states] -= 1
    return images.T % dimension if np.abs(difference).max() <= tolerance else None


@lru_cache(maxsize=1024)
def _with_matrix(d: int, rows: tuple[tuple[int, ...], ...]) -> tuple[Tableau, Array] | None:
    table = np.array(rows)
    tableau = Tableau(d, table[:, :-1], table[:, -1])
    return (tableau, read_only(tableau.unitary())) if tableau.is_valid() else None


@lru_cache(maxsize=32)
def _generators(size: int, d: int) -> tuple[Array, Array]:
    """The column and the value of the entry in each row of each generator."""
    states = np.arange(size)
    sources, phases = [], []
    for stride in d ** np.arange(round(math.log(size, d)))[::-1]:
        digit = states // stride % d
        sources += [states + ((digit - 1) % d - digit) * stride, states]
        phases += [np.ones(size), np.exp(1j * math.tau / d * digit)]
    return np.array(sources), np.array(phases)
