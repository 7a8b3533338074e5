"""Matrix-product forms. A tensor has the axes (left bond, level, right bond).

In left-canonical form each tensor is an isometry from its right bond to its other two axes. The
last right bond numbers the columns, so for a state it has size one.
"""

import bisect
import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger
from cirq_qudit_synth.linalg.elementary import normalized


def dense_tensors(columns: Array, dims: Dims, tolerance: float) -> list[Array]:
    """The left-canonical form with the least bonds, within `tolerance` of the columns."""
    tensors, rest = [], columns.reshape(1, -1)
    for dimension in dims[:-1]:
        left, rest = _split(rest.reshape(len(rest) * dimension, -1), tolerance / len(dims))
        tensors.append(left.reshape(-1, dimension, len(rest)))
    return [*tensors, rest.reshape(len(rest), dims[-1], -1)]


def sparse_tensors(
    digits: Array, amplitudes: Array, dims: Dims, tolerance: float, widest: int
) -> list[Array] | None:
    """The same for a state with a row of digits for each amplitude, unless a bond is too wide."""
    # For each wire, the distinct ways in which the digits go on from it, as (level, later way).
    endings, labels = [], np.zeros(len(digits), dtype=np.int64)
    for column, dimension in zip(digits.T[::-1], dims[::-1]):
        codes, labels = np.unique(labels * dimension + column, return_inverse=True)
        endings.append(np.divmod(codes, dimension))
    tensors, rest = [], np.zeros((1, len(digits)), dtype=complex)
    rest[0, labels] = amplitudes
    for (later, levels), dimension in zip(endings[::-1], dims):
        spread = np.zeros((len(rest), dimension, later[-1] + 1), dtype=complex)
        spread[:, levels, later] = rest
        left, rest = _split(spread.reshape(len(rest) * dimension, -1), tolerance / len(dims))
        if len(rest) > widest:
            return None
        tensors.append(left.reshape(-1, dimension, len(rest)))
    return [*tensors[:-1], tensors[-1] @ rest]


def canonical_tensors(tensors: Sequence[Array], tolerance: float) -> tuple[list[Array], float]:
    """The left-canonical form of any tensors' normalised state, and the logarithm of its norm."""
    isometries, carry, logarithm = [], np.ones((1, 1)), 0.0
    for tensor in mirrored(tensors):
        joined = np.tensordot(carry, tensor, 1)
        isometry, carry = np.linalg.qr(joined.reshape(-1, tensor.shape[2]))
        isometries.append(isometry.reshape(*joined.shape[:2], -1))
        # The norm of a long chain need not fit in a float.
        if not (scale := float(np.abs(carry).max())):
            return [], -math.inf
        carry, logarithm = carry / scale, logarithm + math.log(scale)
    isometries[-1] = isometries[-1] * carry
    return _swept(mirrored(isometries), tolerance / len(tensors))[0], logarithm


def truncated(tensors: Sequence[Array], infidelity: float) -> list[Array]:
    """A left-canonical state with smaller bonds, at no more than this infidelity to the given one.

    The cuts of one sweep are nested projections, so the infidelity is exactly the weight lost. The
    values go in the order of their weight over their place, since a bond costs its size squared.
    """
    start = mirrored(tensors)
    merits = [values**2 / np.arange(1, len(values) + 1) for values in _swept(start, 0.0)[1]]
    thresholds = np.unique(np.concatenate([[0.0], *(merit[1:] for merit in merits)]))

    def cut(threshold: float) -> tuple[list[Array], list[Array], float]:
        return _swept(start, 0.0, [max(1, int((merit > threshold).sum())) for merit in merits])

    # Bisection ends on a threshold that it has tried, or on zero, even if the loss is not monotone.
    allowed = bisect.bisect_left(thresholds, True, lo=1, key=lambda t: cut(t)[2] > infidelity)
    return canonical_tensors(mirrored(cut(thresholds[allowed - 1])[0]), 1e-14)[0]


def aligned(tensors: Sequence[Array]) -> tuple[list[Array], Array]:
    """Left-canonical tensors, and the matrix on their last bond that restores the given ones.

    Each bond's basis comes from Gram–Schmidt on the tensor's rows. Unlike singular vectors, it
    never mixes the sectors of a conserved quantity, and it repeats where the chain does.
    """
    isometries, carry = [], np.ones((1, 1))
    for tensor in tensors:
        joined = np.tensordot(carry, tensor, 1)
        isometry, carry = np.linalg.qr(joined.reshape(-1, tensor.shape[2]))
        basis, triangle, _ = scipy.linalg.qr(dagger(isometry), mode="economic", pivoting=True)
        basis = basis * np.sign(triangle.diagonal().real)
        isometries.append((isometry @ basis).reshape(*joined.shape[:2], -1))
        carry = dagger(basis) @ carry
    return isometries, carry


def opened_ring(tensors: Sequence[Array]) -> list[Array]:
    """The trace over the two outer bonds, as a chain that carries their value along."""
    unit = np.eye(len(tensors[0]))
    chain = [np.kron(unit[:, None], tensor) for tensor in tensors]
    chain[0] = np.tensordot(unit.reshape(1, -1), chain[0], 1)
    chain[-1] = chain[-1] @ unit.reshape(-1, 1)
    return chain


def has_full_bonds(tensors: Sequence[Array]) -> bool:
    """Whether every bond is as wide as its neighbours allow, as in a generic state."""
    return all(
        len(after) == min(before[..., 0].size, after[0].size)
        for before, after in itertools.pairwise(tensors)
    )


def mirrored(tensors: Sequence[Array]) -> list[Array]:
    """The tensors of the same state with its wires in reverse order."""
    return [tensor.T for tensor in reversed(tensors)]


def contracted(first: Array, tensors: Sequence[Array]) -> Array:
    """A matrix times tensors, as a matrix whose columns are the last bond."""
    for tensor in tensors:
        first = np.tensordot(first, tensor, 1).reshape(-1, tensor.shape[2])
    return first


def dense_column(tensors: Sequence[Array]) -> Array:
    """The vector of a state, as one column."""
    return contracted(np.ones((1, 1)), tensors)


def _swept(
    tensors: Sequence[Array], tolerance: float, ranks: Sequence[int] | None = None
) -> tuple[list[Array], list[Array], float]:
    """A right-canonical state made left-canonical, its Schmidt values, and the weight cut off."""
    result, spectra, lost, rest = [], [], 0.0, np.ones((1, 1))
    for site, tensor in enumerate(tensors[:-1]):
        matrix = contracted(rest, [tensor])
        left, rest = _split(matrix, tolerance)
        spectra.append(np.linalg.norm(rest, axis=1))
        if ranks is not None:
            lost += float((spectra[-1][ranks[site] :] ** 2).sum())
            left, rest = left[:, : ranks[site]], rest[: ranks[site]]
        result.append(left.reshape(-1, tensor.shape[1], len(rest)))
    last = np.tensordot(rest, tensors[-1], 1)
    return [*result, normalized(last.ravel()).reshape(last.shape)], spectra, lost


def _split(matrix: Array, tolerance: float) -> tuple[Array, Array]:
    """An isometry with the fewest columns, and the factor that gives the matrix back."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    tails = np.sqrt(np.cumsum(values[::-1] ** 2))
    rank = max(1, int(np.count_nonzero(tails > max(tolerance, 1e-14))))
    return left[:, :rank], values[:rank, None] * right[:rank]
