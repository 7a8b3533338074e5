"""The usual operators on one qudit, as complex matrices, for the terms of a `Hamiltonian`.

A qudit of dimension d is a spin s = (d - 1)/2 whose level j has m = s - j, or an oscillator whose
level j holds j quanta. Both are QuTiP's conventions, with ħ = 1.
"""

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.linalg.elementary import increment, root_angles
from cirq_qudit_synth.linalg.validation import as_dimension, as_level

__all__ = [
    "annihilation",
    "clock",
    "creation",
    "gell_mann",
    "number",
    "shift",
    "spin_minus",
    "spin_plus",
    "spin_x",
    "spin_y",
    "spin_z",
    "transition",
]


def spin_plus(dimension: int) -> Array:
    """S⁺ = Sx + iSy, which takes level j to level j - 1."""
    levels = np.arange(1, as_dimension(dimension))
    return np.diag(np.sqrt(levels * (dimension - levels)), 1).astype(complex)


def spin_minus(dimension: int) -> Array:
    """S⁻ = Sx - iSy."""
    return spin_plus(dimension).T


def spin_x(dimension: int) -> Array:
    """Sx. On a qubit it is half the Pauli matrix."""
    return (spin_plus(dimension) + spin_minus(dimension)) / 2


def spin_y(dimension: int) -> Array:
    """Sy, with [Sx, Sy] = iSz."""
    return (spin_plus(dimension) - spin_minus(dimension)) / 2j


def spin_z(dimension: int) -> Array:
    """Sz = diag(s, s - 1, …, -s)."""
    quanta = number(dimension)
    return (dimension - 1) / 2 * np.eye(dimension) - quanta


def annihilation(dimension: int) -> Array:
    """The truncated ladder operator a, with a|j⟩ = √j|j - 1⟩."""
    return np.diag(np.sqrt(np.arange(1, as_dimension(dimension))), 1).astype(complex)


def creation(dimension: int) -> Array:
    """a†, which takes the top level to zero."""
    return annihilation(dimension).T


def number(dimension: int) -> Array:
    """a†a = diag(0, 1, …, d - 1)."""
    return np.diag(np.arange(as_dimension(dimension))).astype(complex)


def clock(dimension: int) -> Array:
    """Z|j⟩ = e^{2πi·j/d}|j⟩, the matrix of `ClockGate`."""
    return np.diag(np.exp(1j * root_angles(as_dimension(dimension))))


def shift(dimension: int) -> Array:
    """X|j⟩ = |j + 1 mod d⟩, the matrix of `IncGate`."""
    return np.array(increment(as_dimension(dimension)), dtype=complex)


def transition(dimension: int, j: int, k: int) -> Array:
    """|j⟩⟨k|, which for j = k projects on a level."""
    matrix = np.zeros((as_dimension(dimension),) * 2, dtype=complex)
    matrix[as_level(j, dimension, "j"), as_level(k, dimension, "k")] = 1
    return matrix


def gell_mann(dimension: int) -> Array:
    """The stack of d² - 1 traceless Hermitian matrices with tr(λ_a λ_b) = 2δ_ab.

    A qubit gets X, Y and Z, and a qutrit λ₁ to λ₈ in the usual order.
    """
    matrices = []
    for k in range(1, as_dimension(dimension)):
        for j in range(k):
            upper = transition(dimension, j, k)
            matrices += [upper + upper.T, 1j * (upper.T - upper)]
        diagonal = [1] * k + [-k] + [0] * (dimension - k - 1)
        matrices.append(np.diag(diagonal) * np.sqrt(2 / (k * (k + 1))))
    return np.array(matrices)
