"""Matrices by their non-zero entries, whether they are stored densely or not."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, fixed_probe

Matrix: TypeAlias = Array | scipy.sparse.csc_array
_CHUNK = 2048


class Entries(NamedTuple):
    """The non-zero entries of a matrix."""

    rows: Array
    columns: Array
    values: Array

    def matrix(self, size: int) -> scipy.sparse.csc_array:
        """The square sparse matrix with these entries."""
        return scipy.sparse.csc_array((self.values, (self.rows, self.columns)), shape=(size, size))


def nonzero_entries(matrix: Matrix, tolerance: float) -> Entries:
    """The entries above the tolerance."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(np.abs(matrix) > tolerance)
        return Entries(rows, columns, matrix[rows, columns])
    listed = matrix.tocoo()
    kept = np.abs(listed.data) > tolerance
    return Entries(listed.row[kept].astype(int), listed.col[kept].astype(int), listed.data[kept])


def first_column_entries(stack: Array, tolerance: float) -> Array:
    """How many entries above the tolerance each matrix has in its first column."""
    return np.asarray((np.abs(stack[:, :, 0]) > tolerance).sum(axis=1))


def monomial_form(matrix: Matrix, tolerance: float) -> tuple[Array, Array] | None:
    """Returns (images, angles) if the unitary takes each |x⟩ to e^{i·angles[x]}|images[x]⟩."""
    rows, columns, values = nonzero_entries(matrix, tolerance)
    if len(values) != matrix.shape[0]:
        return None
    order = np.argsort(columns)
    return rows[order], np.angle(values[order])


def sparse_permutation(images: Array) -> scipy.sparse.csc_array:
    """The matrix that sends |x⟩ to |images[x]⟩."""
    size = len(images)
    return Entries(images, np.arange(size), np.ones(size, dtype=complex)).matrix(size)


def digits_of(indices: Array, dims: Dims) -> Array:
    """The digits of big-endian indices, in a row for each wire."""
    digits = np.empty((len(dims), len(indices)), dtype=np.int32)
    for wire in reversed(range(len(dims))):
        indices, digits[wire] = np.divmod(indices, dims[wire])
    return digits


def index_on(digits: Array, dims: Dims, wires: Sequence[int]) -> Array:
    """The big-endian number that the digits on some wires spell."""
    index = np.zeros(digits.shape[1:], dtype=int)
    for wire in wires:
        index = index * dims[wire] + digits[wire]
    return index


def sparse_tensor_parts(
    entries: Entries, dims: Dims, tolerance: float
) -> list[tuple[Wires, Matrix]]:
    """Verified tensor factors of a unitary, as their wires and sparse matrices; or none."""
    after, before = digits_of(entries.rows, dims), digits_of(entries.columns, dims)
    groups = _unlinked_wires(entries.values, after, before, dims)
    if len(groups) == 1:
        return []
    # A factor is the slice through the largest entry, up to its norm.
    pivot = np.abs(entries.values).argmax()
    differs = (after != after[:, pivot, None]) | (before != before[:, pivot, None])
    phase = entries.values[pivot] / abs(entries.values[pivot])
    parts: list[tuple[Wires, Matrix]] = []
    product = scipy.sparse.csc_array([[1.0]])
    for wires in groups:
        inside = ~np.delete(differs, wires, axis=0).any(axis=0)
        size, values = math.prod(dims[wire] for wire in wires), entries.values[inside]
        values = values * math.sqrt(size) / np.linalg.norm(values) / (phase if parts else 1)
        rows, columns = (index_on(digits[:, inside], dims, wires) for digits in (after, before))
        parts.append((wires, Entries(rows, columns, values).matrix(size)))
        product = scipy.sparse.kron(product, parts[-1][1], format="csc")
    order = sum(groups, ())
    rows, columns = (index_on(digits, dims, order) for digits in (after, before))
    error = abs(product - Entries(rows, columns, entries.values).matrix(math.prod(dims))).max()
    return parts if error <= tolerance else []


def _unlinked_wires(values: Array, after: Array, before: Array, dims: Dims) -> list[Wires]:
    """The test f·f_ij = f_i·f_j of `linalg.structure`, with a wire's two legs taken as one."""
    probes = [np.exp(1j * np.angle(fixed_probe(w, 2, d, d))) for w, d in enumerate(dims)]
    # The first row and column hold f and the f_i, and the rest the f_ij.
    sums = np.zeros((len(dims) + 1,) * 2, dtype=complex)
    for start in range(0, len(values), _CHUNK):
        part = slice(start, start + _CHUNK)
        pairs = zip(probes, after[:, part], before[:, part])
        first, second = np.stack([probe[:, y, x] for probe, y, x in pairs], axis=1)
        changes = np.vstack([np.ones(second.shape[1]), second])
        sums += (changes * (values[part] * first.prod(axis=0))) @ changes.T
    joint, apart = sums[0, 0] * sums[1:, 1:], np.outer(sums[0, 1:], sums[0, 1:])
    count, labels = connected_components(np.abs(joint - apart) > 1e-8 * np.abs(joint))
    return [tuple(np.flatnonzero(labels == label).tolist()) for label in range(count)]
