"""Multiplexors and diagonal gates, perhaps hidden between one-qudit gates."""

from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.factors import Conjugated, Dense, Factor, Multiplexed, Phases
from cirq_qudit_synth.linalg.arrays import Array, Dims, apply_to_wires, dagger
from cirq_qudit_synth.linalg.structure import (
    diagonal_blocks,
    is_select_wire,
    may_have_select_wire,
    select_basis,
    select_wires,
)
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure.permutations import MOST_PERMUTED_TARGETS


def may_apply(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each unitary that surely has no select wire in any basis."""
    return may_have_select_wire(stack, dims, tolerance)


def candidates(matrix: Array, dims: Dims, settings: Settings) -> Iterator[list[Factor]]:
    """The multiplexor with the most select wires."""
    tolerance, wires = settings.tolerance, tuple(range(len(dims)))
    selects = select_wires(matrix, dims, tolerance)
    outer: list[Factor] = []
    before: list[Factor] = []
    after: list[Factor] = []
    for wire in wires:
        # The eigenbasis of a last target is found more accurately from the blocks.
        if wire in selects or len(selects) == len(dims) - 1:
            continue
        if (bases := select_basis(matrix, dims, wire, tolerance)) is None:
            continue
        left, right = bases
        rows_turned = apply_to_wires(dagger(left), matrix, dims, (wire,))
        # One basis on both sides adds no phases, and needs no controls.
        for basis in (dagger(left), right):
            turned = apply_to_wires(basis.conj(), rows_turned.T, dims, (wire,)).T
            if is_select_wire(turned, dims, wire, tolerance):
                matrix = turned
                selects.append(wire)
                (before if basis is right else outer).append(Dense((wire,), basis))
                after += [Dense((wire,), left)] * (basis is right)
                break
    if len(selects) == len(dims):
        yield [Phases(wires, np.angle(matrix.diagonal()).reshape(dims))]
    elif selects:
        inner = _multiplexor(Dense(wires, matrix), dims, sorted(selects))
        is_wide = len(inner.targets) > MOST_PERMUTED_TARGETS and not (outer or before)
        if not is_wide or np.count_nonzero(np.abs(inner.blocks) > tolerance) > len(matrix):
            yield [Conjugated(outer, [*before, inner, *after])]


def plain_multiplexor(dense: Dense, dims: Dims, tolerance: float) -> Multiplexed:
    """The unitary as blocks over all the wires, perhaps none, whose levels it leaves alone."""
    return _multiplexor(dense, dims, select_wires(dense.matrix, dims, tolerance))


def _multiplexor(dense: Dense, dims: Dims, selects: list[int]) -> Multiplexed:
    return Multiplexed(
        tuple(dense.wires[wire] for wire in selects),
        tuple(wire for place, wire in enumerate(dense.wires) if place not in selects),
        diagonal_blocks(dense.matrix, dims, tuple(selects)),
    )
