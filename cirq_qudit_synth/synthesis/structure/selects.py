"""Multiplexors and diagonal gates, perhaps hidden between one-qudit gates."""

from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.factors import Dense, Factor, Multiplexed, Phases
from cirq_qudit_synth.linalg.arrays import Array, Dims, apply_to_wires, dagger
from cirq_qudit_synth.linalg.structure import (
    diagonal_blocks,
    is_select_wire,
    may_have_select_wire,
    select_basis,
    select_wires,
)
from cirq_qudit_synth.synthesis.settings import Settings


def may_apply(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each unitary that surely has no select wire in any basis."""
    return may_have_select_wire(stack, dims, tolerance)


def candidates(matrix: Array, dims: Dims, settings: Settings) -> Iterator[list[Factor]]:
    """The multiplexor with the most select wires."""
    if factors := _selected(Dense(tuple(range(len(dims))), matrix), dims, settings.tolerance):
        yield factors


def plain_multiplexor(dense: Dense, dims: Dims, tolerance: float) -> Multiplexed:
    """The unitary as blocks over all the wires, perhaps none, whose levels it leaves alone."""
    return _multiplexor(dense, dims, select_wires(dense.matrix, dims, tolerance))


def _multiplexor(dense: Dense, dims: Dims, selects: list[int]) -> Multiplexed:
    return Multiplexed(
        tuple(dense.wires[wire] for wire in selects),
        tuple(wire for place, wire in enumerate(dense.wires) if place not in selects),
        diagonal_blocks(dense.matrix, dims, tuple(selects)),
    )


def _selected(dense: Dense, dims: Dims, tolerance: float) -> list[Factor] | None:
    """A multiplexor or a diagonal gate, perhaps hidden between one-qudit gates."""
    matrix = dense.matrix
    selects = select_wires(matrix, dims, tolerance)
    before: list[Factor] = []
    after: list[Factor] = []
    for wire in range(len(dims)):
        # The eigenbasis of a last target is found more accurately from the blocks.
        if wire in selects or len(selects) == len(dims) - 1:
            continue
        bases = select_basis(matrix, dims, wire, tolerance)
        if bases is None:
            continue
        turned = apply_to_wires(dagger(bases[0]), matrix, dims, (wire,))
        turned = apply_to_wires(bases[1].conj(), turned.T, dims, (wire,)).T
        if is_select_wire(turned, dims, wire, tolerance):
            matrix = turned
            selects.append(wire)
            after.append(Dense((dense.wires[wire],), bases[0]))
            before.append(Dense((dense.wires[wire],), bases[1]))
    if len(selects) == len(dims):
        return [Phases(dense.wires, np.angle(matrix.diagonal()).reshape(dims))]
    if not selects:
        return None
    return [*before, _multiplexor(Dense(dense.wires, matrix), dims, sorted(selects)), *after]
