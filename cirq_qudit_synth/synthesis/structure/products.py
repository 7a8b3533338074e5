"""Tensor products, perhaps followed by a permutation of the wires."""

import math
from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.factors import Dense, Factor, Sparse
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.sparse import Matrix, nonzero_entries, sparse_tensor_parts
from cirq_qudit_synth.linalg.structure import may_be_product, tensor_parts
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure.swaps import wire_permutation


def may_apply(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each unitary that surely has no tensor factor."""
    return may_be_product(stack, dims + dims, tolerance)


def candidates(matrix: Matrix, dims: Dims, settings: Settings) -> Iterator[list[Factor]]:
    """The finest product."""
    tolerance = settings.tolerance
    if isinstance(matrix, np.ndarray):
        factors = _dense_factors(matrix, dims, tolerance)
    else:
        parts = sparse_tensor_parts(nonzero_entries(matrix, tolerance), dims, tolerance)
        factors = [Sparse(*part) for part in parts]
    if factors:
        yield factors


def _dense_factors(matrix: Array, dims: Dims, tolerance: float) -> list[Factor]:
    """Unitaries on disjoint wires followed by a permutation of wires; or none."""
    count = len(dims)

    def norm_of(legs: Wires) -> float | None:
        moves = _moves(legs, dims)
        return None if moves is None else math.sqrt(math.prod(dims[wire] for wire in moves))

    parts = tensor_parts(matrix, dims + dims, tolerance, count, norm_of)
    if len(parts) == 1:
        return []
    factors: list[Factor] = []
    destinations = {}
    for group, entries in parts:
        moves = _moves(group, dims)
        assert moves is not None
        outputs = [group.index(output) for output in moves.values()]
        tensor = entries.reshape([dims[leg % count] for leg in group])
        tensor = tensor.transpose(*outputs, *range(len(moves), len(group)))
        factors.append(Dense(tuple(moves), tensor.reshape(math.isqrt(tensor.size), -1)))
        destinations.update(moves)
    return factors + wire_permutation(destinations, dict(enumerate(dims)))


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
