"""The type-AIII KAK decomposition, and the partitions of the cosine-sine methods.

They follow chapters 3 and 4 of Nakajima's thesis. The circuits come from `synthesize_unitary`
with the methods "kak", "csd_balanced" and "csd_khan".
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, dagger
from cirq_qudit_synth.linalg.cartan import involution_basis, kak_factors
from cirq_qudit_synth.linalg.validation import (
    SILENT_REPAIR,
    as_complex_array,
    as_dims,
    as_integer,
    as_unitary,
)
from cirq_qudit_synth.synthesis.papers.cartan.khaneja_glaser import last_qubit_involution
from cirq_qudit_synth.synthesis.papers.cartan.partitions import BALANCED, KHAN

__all__ = [
    "KakFactors",
    "cosine_sine_involution",
    "csd_block_sizes",
    "kak_decomposition",
    "khaneja_glaser_involution",
]


class KakFactors(NamedTuple):
    """A unitary as k1 @ a @ k2.

    Attributes:
        k1: Commutes with the involution, and has the determinant of the unitary.
        a: Rotates pairs of eigenvectors of the involution, one from each eigenspace.
        k2: Commutes with the involution, and has determinant one.
        angles: The angle of each pair, ascending, from 0 to π/2.
    """

    k1: Array
    a: Array
    k2: Array
    angles: Array


def kak_decomposition(matrix: Any, involution: Any, *, axis: str = "x") -> KakFactors:
    """The KAK decomposition of a unitary for the Cartan involution Θ(X) = S·X·S.

    Θ fixes k1 and k2, and inverts a. If S is diagonal, a pairs the j-th basis state of one sign
    with the j-th of the other, the rarer sign first, or +1 if neither is rarer.

    Args:
        matrix: A unitary of any size, repaired or refused as in `synthesize_unitary`.
        involution: S, a Hermitian unitary of the same size with both eigenvalues, +1 and -1.
        axis: "x" or "y", the Pauli matrix σ for which a is exp(-i·angle·σ) on each pair.

    Raises:
        ValueError: S is not such a matrix, `matrix` is not a unitary of its size, or the axis is
            unknown.
    """
    if axis not in ("x", "y"):
        raise ValueError(f"axis must be 'x' or 'y', not {axis!r}.")
    basis, partition = _checked_basis(involution)
    unitary = as_unitary(matrix, (len(basis),))
    k1, a, k2, angles = kak_factors(unitary, basis, partition, about_x=axis == "x")
    phase = np.linalg.det(k2) ** (1 / len(k2))
    return KakFactors(k1 * phase, a, k2 / phase, angles)


def cosine_sine_involution(size: int, partition: int) -> Array:
    """I ⊕ -I, cut after `partition` rows. With axis "y" it gives the cosine-sine decomposition."""
    size = as_integer(size, "size", 2)
    if as_integer(partition, "partition", 1) >= size:
        raise ValueError(f"partition must be below the size {size}, not {partition}.")
    return np.diag(np.where(np.arange(size) < partition, 1.0 + 0j, -1.0))


def khaneja_glaser_involution(qubits: int) -> Array:
    """Pauli Z on the last of some qubits, which gives the Khaneja–Glaser decomposition."""
    return last_qubit_involution(as_integer(qubits, "qubits", 1))


def csd_block_sizes(dims: Sequence[int], *, method: str = "csd_balanced") -> list[tuple[int, ...]]:
    """The sizes of the diagonal blocks after each repetition of a cosine-sine method.

    The list ends when each block is a unitary on the last qudits, to which the method is applied
    anew. For three qutrits it starts with (12, 15), or with (9, 18) for "csd_khan".
    """
    rules = {"csd_balanced": BALANCED, "csd_khan": KHAN}
    if method not in rules:
        raise ValueError(f"method must be 'csd_balanced' or 'csd_khan', not {method!r}.")
    rule, shape = rules[method], as_dims(dims)
    unit = math.prod(shape[rule.leading(len(shape)) :])
    history: list[tuple[int, ...]] = [(math.prod(shape),)]
    while len(shape) > 1 and max(history[-1]) > unit:
        history.append(tuple(itertools.chain(*rule.refined(history[-1], unit))))
    return history[1:]


def _checked_basis(involution: Any) -> tuple[Array, int]:
    s = as_complex_array(involution, "involution")
    if s.ndim != 2 or not 2 <= len(s) == s.shape[1]:
        raise ValueError(f"The involution must be a square matrix, but has shape {s.shape}.")
    distance = max(np.abs(s - dagger(s)).max(), np.abs(s @ s - np.eye(len(s))).max())
    if distance > SILENT_REPAIR:
        raise ValueError(f"The involution is {distance:.3g} away from Hermitian and unitary.")
    basis, partition = involution_basis((s + dagger(s)) / 2)
    if not partition:
        raise ValueError(f"The involution needs both eigenvalues, but is {s[0, 0].real:+.0f}·I.")
    return basis, partition
