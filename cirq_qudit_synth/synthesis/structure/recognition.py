"""The kinds of structure that are sought in a bare unitary.

To add a kind, write a module with the two functions of `Kind`, and list it in `KINDS`.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from cirq_qudit_synth.ir.factors import Factor
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure import fourier, products, selects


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


KINDS: tuple[Kind, ...] = (
    products,
    selects,
    fourier,
)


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
