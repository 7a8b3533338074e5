"""Stacks of tables: the interface of the closed forms, and what they ask about a table.

A table holds the angles [control level, target level] of a diagonal gate. Tables are alike if
they differ by phases on each qudit and by permutations of levels.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import (
    Array,
    Dims,
    Wires,
    apply_to_wires,
    dagger,
    group_indices,
    wrapped,
)
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.linalg.factorizations import haar_unitaries
from cirq_qudit_synth.linalg.structure import diagonal_blocks, is_select_wire, select_basis
from cirq_qudit_synth.synthesis.diagonals.tables import multiplexor_table
from cirq_qudit_synth.synthesis.numerical.frames import Frames

# Each of many gates may make this error, so it does not follow the user's `atol`.
TOLERANCE = 1e-13
_PROBES = 5
_GRID = 2**28
_MOST_REFERENCES = 16


class Tables(NamedTuple):
    """Angles of shape (stack, control level, target level).

    The stack holds many gates or, with `variables`, the coefficients of those in one gate.
    """

    angles: Array
    variables: tuple[Any, ...] = ()

    def blank(self) -> GateList:
        """An empty list whose `phases` take such a stack."""
        gates = GateList(self.angles.shape[1:])
        gates.variables = self.variables
        return gates

    def modulo_turns(self, angles: Array) -> Array:
        """Numbers matter modulo 2π, and the coefficients of variables do not."""
        return angles if self.variables else wrapped(angles)

    def each_gate(self, flags: Array) -> Array:
        """Flags for each table, raised together for the tables of one gate."""
        return np.broadcast_to(flags.any(axis=0), flags.shape) if self.variables else flags

    def sparsest(self, by_rows: bool) -> Iterator[tuple[Array, Array, Array]]:
        """Groups of tables, less the phases on each qudit that leave the fewest rows or entries.

        Yields the indices of a group, what is left of its tables, and where that is not zero.
        """
        # The axes are the table, the row and the column to subtract, and the table's own two.
        relative = self.angles[:, None] - self.angles[:, :, None]
        references = relative[..., : 1 if by_rows else None].swapaxes(2, 3)[..., None]
        options = self.modulo_turns(relative[:, :, None] - references)
        present = self.each_gate(np.abs(options) > TOLERANCE)
        present = np.asarray(present.any(axis=4, keepdims=True)) if by_rows else present
        # Each row may subtract its own column.
        sizes, each = present.sum(axis=4), np.arange(len(options))[:, None]
        row = sizes.min(axis=2).sum(axis=2).argmin(axis=1)[:, None]
        best = each, row, sizes[each, row][:, 0].argmin(axis=1), np.arange(sizes.shape[-1])
        options, present = options[best], present[best]
        for members in group_indices(flags.tobytes() for flags in present).values():
            yield np.array(members), options[members] * present[members], present[members[0]]


class Piece(NamedTuple):
    """A list of stacked one-qudit gates, which makes the tables with these indices."""

    members: Array
    gates: GateList


class Family(Protocol):
    """A closed form for diagonal gates in one entangler."""

    def pieces(self, tables: Tables, limit: int) -> Iterator[Piece]:
        """Circuits for those tables that it can make in at most `limit` entanglers."""


def diagonal_form(matrix: Array, dims: Dims) -> tuple[Frames, Array] | None:
    """Frames between which a gate is diagonal, and its table there, if there are such."""
    for before, after, turned in _control_bases(matrix, dims):
        if not is_select_wire(turned, dims, 0, TOLERANCE):
            continue
        blocks = diagonal_blocks(turned, dims, (0,))
        if (form := multiplexor_table(blocks, TOLERANCE)) is not None:
            table, basis = form
            return Frames((before, basis), (after, dagger(blocks[0] @ basis))), table
    return None


def _control_bases(matrix: Array, dims: Dims) -> Iterator[tuple[Array, Array, Array]]:
    """Gates before and after that may make wire 0 a control, and the matrix between them."""
    yield identity(dims[0]), identity(dims[0]), matrix
    # One probe can be ill-conditioned.
    for probe in haar_unitaries(np.random.default_rng(0), _PROBES, dims[1]):
        bases = select_basis(apply_to_wires(probe, matrix, dims, (1,)), dims, 0, TOLERANCE)
        if bases is None:
            return
        (after, before), idle = map(dagger, bases), identity(dims[1])
        yield before, after, Frames((before, idle), (after, idle)).applied(matrix)


def cross_differences(angles: Array) -> Array:
    """The tables less the phases on each qudit that clear their first row and column."""
    relative = angles - angles[..., :1, :]
    return relative - relative[..., :1]


def all_cross_differences(table: Array) -> Array:
    """A stack of the table less the phases that clear one row and one column, for each of those."""
    relative = table[None] - table[:, None]
    return (relative[:, None] - relative.swapaxes(1, 2)[..., None]).reshape(-1, *table.shape)


def is_local(angles: Array, tolerance: float = TOLERANCE) -> Array:
    """Whether each table is nothing but phases on each qudit."""
    return np.abs(wrapped(cross_differences(angles))).max(axis=(-2, -1)) <= tolerance


def has_roots(angles: Array, order: int) -> Array:
    """Whether the phases of each table are, up to those on each qudit, roots of this order."""
    return is_local(angles * order, order * TOLERANCE)


def normal_table(table: Array) -> tuple[Array, Array, Array]:
    """Returns (N, rows, columns), where N is table[rows][:, columns] less phases on each qudit.

    Tables that are alike get the same N, except for a few very symmetric ones.
    """
    options = all_cross_differences(table)
    # The offset keeps simple fractions of a turn away from where rounding flips.
    codes = np.floor(options * (_GRID / math.tau) + 0.37).astype(int) % _GRID
    contents = [entries.tobytes() for entries in np.sort(codes.reshape(len(codes), -1))]
    least = min(contents)
    tied = [index for index, entries in enumerate(contents) if entries == least]
    orders = {index: _sorted_levels(codes[index]) for index in tied[:_MOST_REFERENCES]}
    best = min(orders, key=lambda index: codes[index][np.ix_(*orders[index])].tobytes())
    return wrapped(options[best][np.ix_(*orders[best])]), *orders[best]


def _sorted_levels(codes: Array) -> tuple[Array, Array]:
    """Rows and columns in the order of their contents, and if those agree, of their entries."""

    def order(lines: Array) -> Array:
        return np.lexsort(np.hstack([np.sort(lines), lines]).T[::-1])

    rows = order(codes)
    for _ in range(3):
        columns = order(codes[rows].T)
        rows = order(codes[:, columns])
    return rows, columns


def relabelling(wanted: Array, table: Array) -> tuple[Array, Array] | None:
    """Rows and columns for which table[rows][:, columns] is `wanted` up to phases on each qudit."""
    first, second = (np.sort(np.cos(all_cross_differences(t)), None) for t in (wanted, table))
    if np.abs(first - second).max() > 10 * TOLERANCE:
        return None
    (normal, *theirs), (own, *ours) = normal_table(wanted), normal_table(table)
    if not is_local(normal - own):
        return None
    rows, columns = (levels[np.argsort(order)] for levels, order in zip(ours, theirs))
    return rows, columns


def on_wires(gates: GateList, wires: Wires) -> GateList:
    """A list on two wires, kept or exchanged."""
    dims: Dims = gates.dims_of(wires)
    return gates if wires == (0, 1) else gates.on(wires, dims)
