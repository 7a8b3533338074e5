"""Type-AIII KAK decompositions, the cosine-sine partitions, and multiplexors in ♣-order.

They follow chapters 3 and 4 of Nakajima's thesis. The circuits come from `synthesize_unitary`
with the methods "kak", "csd_balanced" and "csd_khan".
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_qudit_synth.gates import MultiplexorGate
from cirq_qudit_synth.gates.operations.classification import own_gate
from cirq_qudit_synth.linalg.arrays import Array, dagger
from cirq_qudit_synth.linalg.cartan import involution_basis, kak_factors
from cirq_qudit_synth.linalg.validation import (
    SILENT_REPAIR,
    as_complex_array,
    as_dims,
    as_integer,
    as_unitary,
)
from cirq_qudit_synth.synthesis.papers.cartan.club_multiplexor import club_multiplexor
from cirq_qudit_synth.synthesis.papers.cartan.fourier_steps import fourier_step, parity_signs
from cirq_qudit_synth.synthesis.papers.cartan.khaneja_glaser import (
    exchange_basis,
    last_qubit_involution,
)
from cirq_qudit_synth.synthesis.papers.cartan.partitions import BALANCED, KHAN
from cirq_qudit_synth.transformers.methods.word_operations import word_operations

__all__ = [
    "KakFactors",
    "cosine_sine_involution",
    "csd_block_sizes",
    "expand_multiplexors",
    "fourier_decomposition",
    "kak_decomposition",
    "khaneja_glaser_involution",
    "parity_involution",
]

_ZERO = 1e-10


class KakFactors(NamedTuple):
    """A unitary as k1 @ a @ k2.

    Attributes:
        k1: Commutes with the involution, and has the determinant of the unitary.
        a: Rotates pairs of eigenvectors of the involution, one from each eigenspace.
        k2: Commutes with the involution, and has determinant one.
        angles: The angle of each pair that may turn, ascending, from 0 to π/2.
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
        axis: "x" or "y", the Pauli matrix σ for which a is exp(-i·angle·σ) on each pair. With
            "xx+yy", S must be `khaneja_glaser_involution`, and a is exp(-i·angle·(XX + YY)/2) on
            the last two qubits, with an angle for each state of the others.

    Raises:
        ValueError: S is not such a matrix, `matrix` is not a unitary of its size, or the axis is
            unknown. For "xx+yy", fewer than half of the matrix's angles are zero.
    """
    if axis not in ("x", "y", "xx+yy"):
        raise ValueError(f"axis must be 'x' or 'y', or 'xx+yy', not {axis!r}.")
    basis, partition = _checked_basis(involution)
    unitary, resting = as_unitary(matrix, (len(basis),)), 0
    if axis == "xx+yy":
        qubits, resting = len(basis).bit_length() - 1, partition // 2
        last_z = last_qubit_involution(qubits)
        if len(basis) != len(last_z) or qubits < 2 or np.abs(last_z - involution).max() > _ZERO:
            raise ValueError(
                "axis='xx+yy' needs Z on the last of two or more qubits as involution."
            )
        basis = exchange_basis(qubits)
    k1, a, k2, angles = kak_factors(unitary, basis, partition, about_x=axis != "y")
    if (angles[:resting] > _ZERO).any():
        raise ValueError(
            f"axis='xx+yy' needs {resting} of the {partition} angles to be zero, "
            f"but this matrix has {np.count_nonzero(angles <= _ZERO)} such angles."
        )
    return _normalized(k1, a, k2, angles[resting:])


def fourier_decomposition(matrix: Any, dimension: int, *, axis: str = "y") -> KakFactors:
    """The thesis's KAK decomposition of a Fourier matrix, for `parity_involution`.

    Up to a phase, k2 is the Fourier matrix of all qudits but the last. The factor a turns |j, k⟩
    on the last two qudits into |k, j⟩, by the angle π/2, where j is odd and k is even.

    Args:
        matrix: The Fourier matrix of two or more qudits, or its inverse. Any unitary serves whose
            first rows show such a k2.
        dimension: The dimension of every qudit.
        axis: "y" gives the cosine-sine form, and "x" on qubits the one with XX + YY.

    Raises:
        ValueError: The matrix has no such factors, or the axis is unknown.
    """
    if axis not in ("x", "y"):
        raise ValueError(f"axis must be 'x' or 'y', not {axis!r}.")
    dimension, array = as_integer(dimension, "dimension", 2), as_complex_array(matrix, "matrix")
    qudits = max(2, round(math.log(max(1, array.size), dimension) / 2))
    unitary = as_unitary(array, (dimension,) * qudits)
    step = fourier_step(unitary, dimension, _ZERO, about_x=axis == "x")
    if step is None:
        raise ValueError(f"The matrix has no Fourier step on qudits of dimension {dimension}.")
    pairs = dimension**2 // 4 * dimension ** (qudits - 2)
    return _normalized(*step, np.full(pairs, math.pi / 2))


def parity_involution(qudits: int, dimension: int) -> Array:
    """diag(1, -1, 1, …) on the last of some qudits: the balanced cut into even and odd levels."""
    dimension = as_integer(dimension, "dimension", 2)
    return np.diag(parity_signs(dimension ** as_integer(qudits, "qudits", 1), dimension) + 0j)


def expand_multiplexors(operations: cirq.OP_TREE) -> cirq.Circuit:
    """Replaces each `MultiplexorGate` by one controlled gate for each term of the ♣-sequence.

    A term's gate is controlled by its non-zero digits. It has determinant one on the multiplexor's
    target, and is diagonal on a select qudit. Other operations are kept.

    Raises:
        ValueError: A multiplexor has several target qudits.
    """
    result: list[cirq.Operation] = []
    for operation in cirq.Circuit(operations).all_operations():
        gate = own_gate(operation)
        if not isinstance(gate, MultiplexorGate):
            result.append(operation)
            continue
        *selects, levels = cirq.qid_shape(gate)
        if gate.unitaries.shape[-1] != levels:
            raise ValueError(f"The ♣-sequence takes one target qudit, but {operation} has several.")
        gates = club_multiplexor(gate.unitaries.reshape(*selects, levels, levels))
        parts = word_operations(gates, operation.qubits)
        result += [part.with_tags(*operation.tags) for part in parts]
    return cirq.Circuit(result)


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


def _normalized(k1: Array, a: Array, k2: Array, angles: Array) -> KakFactors:
    phase = np.linalg.det(k2) ** (1 / len(k2))
    return KakFactors(k1 * phase, a, k2 / phase, angles)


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
