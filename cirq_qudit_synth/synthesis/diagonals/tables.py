"""Two-qudit diagonal gates as tables of angles [control level, target level].

Sums of a function of the row and one of the column are one-qudit gates, and cost no entangler.
"""

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, dagger, wrapped
from cirq_qudit_synth.linalg.elementary import permutation_matrix, root_angles
from cirq_qudit_synth.linalg.factorizations import common_eigenbasis


def shift_table(shifts: Array, dimension: int) -> Array:
    """Adds shifts[a] to a target of this dimension, written in the eigenbasis of INC."""
    return root_angles(dimension)[np.outer(shifts, np.arange(dimension)) % dimension]


def reduced(table: Array, row: int, column: int) -> Array:
    """The table that differs by one-qudit gates and vanishes on this row and this column."""
    relative = table - table[row]
    return wrapped(relative - relative[:, column, None])


def add_local_table(gates: GateList, table: Array) -> None:
    """Adds a table that is, modulo 2π, a function of the row plus one of the column."""
    gates.phases(0, table[..., 0])
    gates.phases(1, table[..., 0, :] - table[..., 0, :1])


def add_in_frame(gates: GateList, inner: GateList, control: Array, target: Array) -> None:
    """Adds a one-qudit gate on each wire, then `inner`, then the inverses of those gates."""
    gates.local(0, control)
    gates.local(1, target)
    gates.extend(inner)
    gates.local(0, dagger(control))
    gates.local(1, dagger(target))


def add_relabelled(gates: GateList, inner: GateList, rows: Array, columns: Array) -> None:
    """Adds the table T[rows[a], columns[b]], where `inner` is T and both are permutations."""
    add_in_frame(gates, inner, permutation_matrix(rows), permutation_matrix(columns))


def multiplexor_table(blocks: Array, tolerance: float) -> tuple[Array, Array] | None:
    """Returns (T, Z) with blocks[a] = blocks[0] Z diag(e^{i·T[a]}) Z†, if there are such."""
    return common_eigenbasis(dagger(blocks[0]) @ blocks, tolerance)
