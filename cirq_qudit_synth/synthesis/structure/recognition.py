"""The kinds of structure that are sought in a bare unitary.

To add a kind, write a module with the two functions of `Kind`, and list it in `KINDS`.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np

from cirq_qudit_synth.ir.factors import Dense, Factor, Sparse
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.sparse import Matrix
from cirq_qudit_synth.synthesis.settings import Settings, TooLargeError
from cirq_qudit_synth.synthesis.structure import (
    arithmetic,
    cliffords,
    conserved_sums,
    fourier,
    pauli_rotations,
    permutations,
    products,
    selects,
    sparse_blocks,
)


class Kind(Protocol):
    """A module that finds one kind of structure in unitaries on two or more wires."""

    def may_apply(self, stack: Array, dims: Dims, tolerance: float) -> Array:
        """False for each matrix that surely lacks the structure.

        It sees every node of the Shannon decomposition, so it reads few entries, in few calls.
        """

    def candidates(
        self, matrix: Array, dims: Dims, settings: Settings
    ) -> Iterable[Sequence[Factor]]:
        """Factors on the wires 0, 1, … that were checked against the matrix, phase included.

        A `Dense` among them is searched in its turn, so it must be simpler than the matrix.
        """


# Kinds with cheap circuits come first, since those cut the work on dearer ones short.
KINDS: tuple[Kind, ...] = (
    products,
    cliffords,
    fourier,
    arithmetic,
    selects,
    permutations,
    conserved_sums,
    pauli_rotations,
)
# The kinds whose `candidates` take a sparse matrix too.
SPARSE_KINDS: tuple[Kind, ...] = (products, arithmetic, permutations, conserved_sums, sparse_blocks)


def factorizations(
    matrix: Matrix, dims: Dims, settings: Settings, kinds: Sequence[Kind] | None = None
) -> Iterator[Sequence[Factor]]:
    """The candidates of the given kinds, or of all that the matrix may be of."""
    if kinds is None and isinstance(matrix, np.ndarray):
        kinds = possible_kinds(matrix[None], dims, settings.tolerance).get(0, [])
    for kind in SPARSE_KINDS if kinds is None else kinds:
        with suppress(TooLargeError):
            for factors in kind.candidates(matrix, dims, settings):
                yield factors
                # Every kind is tried on each tensor factor, so none need be tried on the whole.
                if kind is products and all(isinstance(part, Dense | Sparse) for part in factors):
                    return


def possible_kinds(stack: Array, dims: Dims, tolerance: float) -> dict[int, list[Kind]]:
    """The kinds whose filters a matrix passes, by index, for the matrices that pass any."""
    possible: dict[int, list[Kind]] = {}
    for kind in KINDS:
        for index in np.flatnonzero(kind.may_apply(stack, dims, tolerance)).tolist():
            possible.setdefault(index, []).append(kind)
    return possible


def worth_recognizing(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each matrix in which no kind would be found."""
    return np.isin(np.arange(len(stack)), list(possible_kinds(stack, dims, tolerance)))
