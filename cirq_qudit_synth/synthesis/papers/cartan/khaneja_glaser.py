"""A unitary on qubits as multiplexed rotations, by KAK decompositions for Z on the last qubit."""

from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.factors import Multiplexed
from cirq_qudit_synth.linalg.arrays import Array, dagger, diagonal_matrix
from cirq_qudit_synth.linalg.cartan import involution_basis, kak_factors
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.linalg.structure import diagonal_blocks


def last_qubit_involution(qubits: int) -> Array:
    """Pauli Z on the last qubit."""
    return np.diag(np.tile([1.0 + 0j, -1.0], 2 ** (qubits - 1)))


def exchange_basis(qubits: int) -> Array:
    """An `involution_basis` that pairs |j00⟩ with |j11⟩ first, and then |j10⟩ with |j01⟩.

    If the first pairs need no rotation, the middle factor is one of XX + YY on the last two qubits.
    """
    states = np.arange(2**qubits).reshape(-1, 4)
    return identity(2**qubits)[:, states[:, [0, 2, 3, 1]].T.ravel()]


def khaneja_glaser_multiplexors(unitary: Array) -> Iterator[Multiplexed]:
    """Gates in time order: X and Z rotations selected by all earlier qubits, or on the first."""
    qubits = len(unitary).bit_length() - 1
    selects, target = tuple(range(qubits - 1)), (qubits - 1,)
    if not selects:
        yield Multiplexed((), target, unitary)
        return
    basis, half = involution_basis(last_qubit_involution(qubits))
    k1, a, k2, _ = kak_factors(unitary, basis, half, about_x=True)
    yield from _demultiplexed(k2, selects)
    yield Multiplexed(selects, target, diagonal_blocks(a, (2,) * qubits, selects))
    yield from _demultiplexed(k1, selects)


def khaneja_glaser_cost(qubits: int) -> int:
    """The CINC count for a generic unitary, at 2ᵏ for a rotation with k select qubits."""
    return 3 * (4**qubits - 2 * 2**qubits) // 4


def _demultiplexed(k: Array, others: tuple[int, ...]) -> Iterator[Multiplexed]:
    """The last qubit selects g₀ = A·D·B or g₁ = A·D†·B, where g₀g₁† = A·D²·A†."""
    on_zero, on_one = k[::2, ::2], k[1::2, 1::2]
    angles, basis = diagonalize_unitary(on_zero @ dagger(on_one))
    rotations = diagonal_matrix(np.exp(0.5j * np.outer(angles, [1, -1])))
    yield from khaneja_glaser_multiplexors(rotations[:, :1, 0] * dagger(basis) @ on_one)
    yield Multiplexed(others, (len(others),), rotations.reshape((2,) * (len(others) + 2)))
    yield from khaneja_glaser_multiplexors(basis)
