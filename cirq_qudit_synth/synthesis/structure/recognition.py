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
from cirq_qudit_synth.synthesis.competition import Contest
from cirq_qudit_synth.synthesis.settings import Settings, TooLargeError
from cirq_qudit_synth.synthesis.structure import (
    affine,
    arithmetic,
    cliffords,
    conserved_sums,
    fourier,
    pauli_rotations,
    permutations,
    products,
    selects,
    sparse_blocks,
    two_level,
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
    affine,
    arithmetic,
    two_level,
    selects,
    permutations,
    conserved_sums,
    pauli_rotations,
)
# The kinds whose `candidates` take a sparse matrix too.
SPARSE_KINDS: tuple[Kind, ...] = (
    products,
    affine,
    arithmetic,
    two_level,
    permutations,
    conserved_sums,
    sparse_blocks,
)


# Two qubits have a closed form that nothing beats, unless controls or a target change the prices.
_FOR_TWO_QUBITS: tuple[Kind, ...] = (products, selects)


def kinds_for(dims: Dims, settings: Settings) -> Sequence[Kind]:
    """The kinds that are worth seeking in an uncontrolled unitary."""
    return _FOR_TWO_QUBITS if dims == (2, 2) and settings.counts_cinc else KINDS


def possible_kinds(
    stack: Array, dims: Dims, tolerance: float, kinds: Sequence[Kind] = KINDS
) -> dict[int, list[Kind]]:
    """The kinds whose filters a matrix passes, by index, for the matrices that pass any."""
    possible: dict[int, list[Kind]] = {}
    passed = {}
    for kind in kinds:
        # Several kinds share a filter.
        if kind.may_apply not in passed:
            passed[kind.may_apply] = kind.may_apply(stack, dims, tolerance).nonzero()[0].tolist()
        for index in passed[kind.may_apply]:
            possible.setdefault(index, []).append(kind)
    return possible


def factorizations(
    matrix: Matrix, dims: Dims, contest: Contest, kinds: Sequence[Kind], is_controlled: bool
) -> Iterator[Sequence[Factor]]:
    """The candidates of these kinds, for as long as one might still win the contest."""
    settings = contest.settings
    # A multiplexor on two wires is a walk, which only sums on another entangler can shorten.
    is_plain_pair = len(dims) == 2 and not is_controlled and (settings.counts_cinc or max(dims) < 4)
    if is_plain_pair:
        kinds = sorted(kinds, key=lambda kind: kind not in (products, selects))
    for kind in kinds:
        with suppress(TooLargeError):
            for factors in kind.candidates(matrix, dims, contest.settings):
                yield factors
                # Every kind is tried on each tensor factor, so none need be tried on the whole.
                if kind is products and all(isinstance(part, Dense | Sparse) for part in factors):
                    return
                if (kind is selects and is_plain_pair) or _merely_joins(contest, len(dims)):
                    return


def _merely_joins(contest: Contest, count: int) -> bool:
    """Whether the last entry is as cheap as any circuit that joins so many wires."""
    return any(g.count < count and contest.settings.price(g) < count for g in contest.lists[-1:])


def worth_recognizing(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each matrix in which no kind would be found."""
    return np.isin(np.arange(len(stack)), list(possible_kinds(stack, dims, tolerance)))
