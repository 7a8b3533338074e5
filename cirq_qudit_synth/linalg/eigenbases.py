"""Eigenbases that keep an operator's structure: tensor factors, one-qudit bases, and blocks."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from cirq_qudit_synth.linalg.arrays import Array, apply_to_wires, dagger, fixed_probe, group_indices
from cirq_qudit_synth.linalg.factorizations import diagonalize_normal
from cirq_qudit_synth.linalg.sparse import Entries, Matrix, nonzero_entries, sparse_tensor_parts
from cirq_qudit_synth.linalg.terms import ROUNDING, Part, Term, contracted, dense, part_of

# A dense block of this size takes a gibibyte.
_LARGEST_BLOCK = 8192


def factorized(term: Term) -> Term:
    """The same product with the finest parts, of largest entry one, and without identities."""
    coefficient, parts = term.coefficient, []
    if not coefficient or not all(part.scale for part in term.parts):
        return Term(0, ())
    for whole in term.parts:
        coefficient *= whole.scale
        for part in _tensor_factors(whole.with_matrix(whole.matrix / whole.scale)):
            rows, columns, values = nonzero_entries(part.matrix, ROUNDING * part.scale)
            is_diagonal = len(values) == math.prod(part.dims) and (rows == columns).all()
            if is_diagonal and np.abs(values - values[0]).max() <= ROUNDING * part.scale:
                coefficient *= complex(values[0])
            else:
                coefficient *= part.scale
                parts.append(part.with_matrix(part.matrix / part.scale))
    return Term(coefficient, tuple(sorted(parts, key=lambda part: part.wires)))


def _tensor_factors(part: Part) -> list[Part]:
    if len(part.wires) == 1:
        return [part]
    entries = nonzero_entries(part.matrix, ROUNDING / 100)
    # The factors come with the norms of unitaries.
    stretch = math.sqrt(math.prod(part.dims)) / float(np.linalg.norm(entries.values))
    entries = entries._replace(values=entries.values * stretch)
    return [
        part_of(
            tuple(part.wires[place] for place in places),
            tuple(part.dims[place] for place in places),
            matrix if index else matrix / stretch,
        )
        for index, (places, matrix) in enumerate(
            sparse_tensor_parts(entries, part.dims, ROUNDING * stretch)
        )
    ] or [part]


def is_normal(part: Part) -> bool:
    """Whether a part with entries of order one has an orthonormal eigenbasis."""
    matrix, probe = part.matrix, fixed_probe(0, math.prod(part.dims))
    forward, backward = matrix @ (matrix.conj().T @ probe), matrix.conj().T @ (matrix @ probe)
    if np.linalg.norm(forward - backward) > 100 * ROUNDING * np.linalg.norm(forward):
        return False
    # The commutator is only the square of a small Jordan block.
    is_small = isinstance(matrix, np.ndarray)
    values, basis = diagonalize_normal(matrix) if is_small else block_eigenbasis(matrix)
    error = matrix @ (basis @ probe) - basis @ (values * probe)
    return bool(np.abs(error).max() <= 10 * ROUNDING * max(1, np.abs(values).max()))


def local_operators(part: Part) -> list[Part] | None:
    """An operator on each wire, such that any eigenbases of these diagonalise the part, or None."""
    if len(part.wires) == 1:
        return [part] if is_normal(part) else None
    operators = []
    for wire, dimension in zip(part.wires, part.dims):
        matrix = dense(contracted(part, (wire,)))
        operators.append(Part((wire,), (dimension,), matrix / (np.abs(matrix).max() or 1)))
    if not all(map(is_normal, operators)):
        return None
    bases = [common_basis([operator]) for operator in operators]
    probe = fixed_probe(1, math.prod(part.dims))
    error = _in_bases(part, bases, probe) - eigenvalues_in(part, bases).ravel() * probe
    return operators if np.abs(error).max() <= 50 * ROUNDING * part.scale else None


def common_basis(commuting: Sequence[Part]) -> Part:
    """Eigenvectors, as columns, of normal operators on the same wires."""
    weights = fixed_probe(0, len(commuting))
    mixture = sum(weight * part.matrix for weight, part in zip(weights, commuting))
    first = commuting[0]
    if len(first.wires) == 1:
        return first.with_matrix(diagonalize_normal(dense(mixture) / len(commuting))[1])
    return first.with_matrix(block_eigenbasis(mixture)[1])


def eigenvalues_in(part: Part, bases: Sequence[Part]) -> Array:
    """The diagonal, with an axis for each wire, of a part in bases that diagonalise it."""
    return _in_bases(part, bases, np.ones(math.prod(part.dims))).reshape(part.dims)


def _in_bases(part: Part, bases: Sequence[Part], vector: Array) -> Array:
    """Z†·part·Z·vector, where Z is the product of the bases."""
    changes = [(dense(b.matrix), [part.wires.index(wire) for wire in b.wires]) for b in bases]
    column = vector[:, None]
    for basis, places in changes:
        column = apply_to_wires(basis, column, part.dims, places)
    column = part.matrix @ column
    for basis, places in changes:
        column = apply_to_wires(dagger(basis), column, part.dims, places)
    return column[:, 0]


def block_labels(matrix: Matrix) -> Array:
    """For each basis state, the number of the set of states that the matrix connects it to."""
    links = scipy.sparse.csr_array(abs(matrix) > ROUNDING / 100 * abs(matrix).max())
    return np.asarray(connected_components(links, directed=False)[1])


def block_eigenbasis(matrix: Matrix) -> tuple[Array, scipy.sparse.csc_array]:
    """Returns (λ, Z) with the normal matrix equal to Z diag(λ) Z†.

    Z mixes only basis states that the matrix connects, so it conserves what the matrix does.
    """
    size, scale = matrix.shape[0], float(abs(matrix).max()) or 1.0
    rows, columns, values = nonzero_entries(matrix, ROUNDING / 100 * scale)
    labels = block_labels(matrix)
    order, lengths = np.argsort(labels, kind="stable"), np.bincount(labels)
    if lengths.max() > _LARGEST_BLOCK:
        raise ValueError(
            f"The operator connects {lengths.max():,} basis states, and at most "
            f"{_LARGEST_BLOCK:,} are diagonalised together. Give it as a Hamiltonian of smaller "
            "terms, and evolve that with `trotter_circuit`."
        )
    starts = np.cumsum(lengths) - lengths
    places = np.argsort(order) - starts[labels]
    spectrum, pieces = np.empty(size, dtype=complex), []
    for length, members in group_indices(lengths.tolist()).items():
        states = order[starts[members, None] + np.arange(length)]
        inside = lengths[labels[rows]] == length
        row, column = rows[inside], columns[inside]
        blocks = np.zeros((len(members), length, length), dtype=complex)
        blocks[np.searchsorted(members, labels[row]), places[row], places[column]] = values[inside]
        spectrum[states], vectors = diagonalize_normal(blocks / scale)
        pieces.append(np.broadcast_arrays(states[:, :, None], states[:, None], vectors))
    joined = (np.concatenate([array.ravel() for array in arrays]) for arrays in zip(*pieces))
    return scale * spectrum, Entries(*joined).matrix(size)
