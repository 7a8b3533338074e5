"""A two-qudit gate and a swap as one block.

A swap is three sums, and between one-qudit gates the first is CZ, in whichever bases one likes. So
a gate that is a table T[a, b] between one-qudit gates leaves T[a, b] - 2πab/d and two sums.
"""

from __future__ import annotations

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.factors import Dense, Factor, Lowered, Phases
from cirq_qudit_synth.ir.steps import Block
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger, read_only
from cirq_qudit_synth.linalg.elementary import identity, increment_basis, negation, root_angles
from cirq_qudit_synth.linalg.selects import select_patterns
from cirq_qudit_synth.linalg.structure import diagonal_blocks, is_select_wire, select_basis
from cirq_qudit_synth.passes.routing.bridges import move_list, swap_list
from cirq_qudit_synth.synthesis.diagonals.tables import multiplexor_table, reduced

_ROUNDING = 1e-13
# Blocks up to this size carry their matrix.
LARGEST_MATRIX = 81


class TableForm(NamedTuple):
    """A gate on each wire, then the phases of `table`, then a gate on each wire."""

    before: tuple[Array, Array]
    table: Array
    after: tuple[Array, Array]


def table_form(matrix: Array, dims: Dims) -> TableForm | None:
    """The form of a two-qudit unitary that is diagonal between one-qudit gates."""
    last = first = identity(dims[0])
    if not is_select_wire(matrix, dims, 0, _ROUNDING):
        if (bases := select_basis(matrix, dims, 0, _ROUNDING)) is None:
            return None
        last, first = bases
        other = identity(dims[1])
        matrix = np.kron(dagger(last), other) @ matrix @ np.kron(dagger(first), other)
        if not is_select_wire(matrix, dims, 0, _ROUNDING):
            return None
    blocks = diagonal_blocks(matrix, dims, (0,))
    if (form := multiplexor_table(blocks, _ROUNDING)) is None:
        return None
    return TableForm((first, dagger(form[1])), form[0], (last, blocks[0] @ form[1]))


def pair_block(matrix: Array, dims: Dims) -> Block:
    """The block of a two-qudit unitary, whose closed form is the same at every level."""

    def factors() -> list[Factor]:
        if (form := table_form(matrix, dims)) is None:
            return [Dense((0, 1), matrix)]
        return [*_on_each(form.before), Phases((0, 1), form.table), *_on_each(form.after)]

    (selects,) = select_patterns(matrix[None], dims, _ROUNDING)
    return Block(dims, None, factors, matrix, None, selects)


@cache
def swap_block(dimension: int) -> Block:
    """The swap. It is shared, and never written to."""
    size = dimension**2
    matrix = read_only(swapped(identity(size))) if size <= LARGEST_MATRIX else None
    return Block((dimension,) * 2, None, lambda: [Lowered((0, 1), swap_list(dimension))], matrix)


def swapped(matrices: Array) -> Array:
    """Unitaries on two qudits of one dimension, each followed by the swap."""
    size = math.isqrt(matrices.shape[-1])
    return matrices[..., np.arange(size**2).reshape(size, size).T.ravel(), :]


def with_swap(block: Block) -> Block:
    """A block that has a matrix, and then the swap."""
    assert block.matrix is not None
    matrix = swapped(block.matrix)
    # On qubits the closed form of any matrix is the best there is.
    if block.dims[0] > 2 and (form := table_form(block.matrix, block.dims)) is not None:
        return Block(block.dims, None, partial(_table_and_swap, form), matrix)
    return Block(block.dims, matrix=matrix, task=block.task, is_rounded=block.is_rounded)


def _table_and_swap(form: TableForm) -> list[Factor]:
    size = len(form.table)
    # In this order of the levels, a table that is CZ in any order is 2πab/d.
    phases = np.mod(reduced(form.table, 0, 0) + 1e-9, math.tau).round(7)
    columns = np.argsort(max(phases, key=lambda row: len(set(row))), kind="stable")
    rows = np.argsort(phases[:, columns[1]], kind="stable")
    products = np.outer(np.arange(size), np.arange(size)) % size
    basis = increment_basis(size)
    return [
        *_on_each((form.before[0][rows], form.before[1][columns])),
        Phases((0, 1), form.table[np.ix_(rows, columns)] - root_angles(size)[products]),
        Dense((1,), negation(size) @ basis),
        Lowered((0, 1), move_list(size)),
        *_on_each((form.after[1][:, columns] @ dagger(basis), form.after[0][:, rows])),
    ]


def _on_each(matrices: tuple[Array, Array]) -> list[Factor]:
    return [Dense((wire,), matrix) for wire, matrix in enumerate(matrices)]
