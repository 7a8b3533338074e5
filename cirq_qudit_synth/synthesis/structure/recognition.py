"""Finds structure in a bare unitary. Every finding is checked against its entries."""

import math

import numpy as np

from cirq_qudit_synth.ir.factors import Dense, Factor, Multiplexed, Phases
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, apply_to_wires, dagger
from cirq_qudit_synth.linalg.structure import (
    diagonal_blocks,
    is_select_wire,
    may_have_structure,
    select_basis,
    select_wires,
    tensor_parts,
)
from cirq_qudit_synth.synthesis.structure.fourier import may_be_fourier, recognize_fourier
from cirq_qudit_synth.synthesis.structure.swaps import wire_permutation


def worth_recognizing(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each matrix in which `recognize` would find nothing."""
    return may_have_structure(stack, dims, tolerance) | may_be_fourier(stack, tolerance)


def recognize(dense: Dense, dims: Dims, tolerance: float) -> list[Factor] | None:
    """Simpler factors of a unitary on several wires of dimensions `dims`, or None."""
    return (
        tensor_factors(dense, dims, tolerance)
        or _selected(dense, dims, tolerance)
        or recognize_fourier(dense.matrix, dims, dense.wires, tolerance)
    )


def tensor_factors(dense: Dense, dims: Dims, tolerance: float) -> list[Factor] | None:
    """Unitaries on disjoint wires followed by a permutation of wires, or None."""
    count, wires = len(dims), dense.wires

    def norm_of(legs: Wires) -> float | None:
        moves = _moves(legs, dims)
        return None if moves is None else math.sqrt(math.prod(dims[wire] for wire in moves))

    parts = tensor_parts(dense.matrix, dims + dims, tolerance, count, norm_of)
    if len(parts) == 1:
        return None
    factors: list[Factor] = []
    destinations = {}
    for group, entries in parts:
        moves = _moves(group, dims)
        assert moves is not None
        outputs = [group.index(output) for output in moves.values()]
        tensor = entries.reshape([dims[leg % count] for leg in group])
        tensor = tensor.transpose(*outputs, *range(len(moves), len(group)))
        factors.append(
            Dense(tuple(wires[i] for i in moves), tensor.reshape(math.isqrt(tensor.size), -1))
        )
        destinations.update({wires[start]: wires[end] for start, end in moves.items()})
    return factors + wire_permutation(destinations, dict(zip(wires, dims)))


def _moves(legs: Wires, dims: Dims) -> dict[int, int] | None:
    """An output wire of the same dimension for each input wire among `legs`, itself if possible."""
    inputs = [leg - len(dims) for leg in legs if leg >= len(dims)]
    outputs = [leg for leg in legs if leg < len(dims)]
    starts = sorted(set(inputs) - set(outputs), key=dims.__getitem__)
    ends = sorted(set(outputs) - set(inputs), key=dims.__getitem__)
    if [dims[wire] for wire in starts] != [dims[wire] for wire in ends]:
        return None
    moved = dict(zip(starts, ends))
    return {wire: moved.get(wire, wire) for wire in inputs}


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
