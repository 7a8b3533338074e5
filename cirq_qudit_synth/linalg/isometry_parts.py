"""The inputs of an isometry, and the tensor factors of a state or an isometry."""

import math
from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, apply_to_wires, dagger
from cirq_qudit_synth.linalg.elementary import permutation_matrix
from cirq_qudit_synth.linalg.factorizations import complete_isometry
from cirq_qudit_synth.linalg.structure import tensor_parts


def input_wires(dims: Dims, count: int) -> Wires:
    """The last wires, on which the first `count` basis states differ."""
    return tuple(wire for wire in range(len(dims)) if math.prod(dims[wire + 1 :]) < count)


def occupied_levels(inputs: Array, dims: Dims) -> list[tuple[int, ...]]:
    """The levels of each wire that some input reaches. Zero rows at the end may be left out."""
    digits = np.unravel_index(np.flatnonzero(inputs.any(axis=1)), dims)
    return [tuple(np.unique(column).tolist()) for column in digits]


def framed_inputs(inputs: Array, dims: Dims, tolerance: float) -> tuple[list[Array], Wires, Array]:
    """Brings inputs as near to the first basis states as one-qudit gates and a reordering can.

    Returns:
        The gate for each wire, the new order of the wires, and the states after both, down to
        the last row that they reach.
    """
    frames, ranks = [], []
    for wire, dimension in enumerate(dims):
        unfolded = np.moveaxis(inputs.reshape(*dims, -1), wire, 0).reshape(dimension, -1)
        basis, values, _ = np.linalg.svd(unfolded, full_matrices=unfolded.shape[1] < dimension)
        ranks.append(int((values > tolerance).sum()))
        empty = np.linalg.norm(unfolded, axis=1) <= tolerance
        if dimension - empty.sum() == ranks[-1]:
            basis = permutation_matrix(np.argsort(empty, kind="stable"))
        frames.append(dagger(basis))
        inputs = apply_to_wires(frames[-1], inputs, dims, (wire,))
    varying = [wire for wire, rank in enumerate(ranks) if rank > 1] or [len(dims) - 1]
    sign = 1 if varying[0] >= len(dims) - 1 - varying[-1] else -1

    def place(wire: int) -> tuple[float, ...]:
        # Wires in one state come first, the farthest first, so that neighbours stay neighbours.
        distance = min(abs(wire - other) for other in varying)
        return -distance, ranks[wire] / dims[wire] * (wire in varying), sign * wire

    order = tuple(sorted(range(len(dims)), key=place))
    inputs = reordered_rows(inputs, dims, order)
    return frames, order, inputs[: np.flatnonzero(np.abs(inputs).max(axis=1) > tolerance)[-1] + 1]


def reordered_rows(columns: Array, dims: Dims, order: Wires) -> Array:
    """The same columns, written so that new wire i is old wire `order[i]`."""
    return columns.reshape(*dims, -1).transpose(*order, -1).reshape(columns.shape)


def extended_columns(columns: Array, inputs: Array) -> Array:
    """An isometry from all the rows of `inputs` that takes each input to its column."""
    # Householder QR of a padded matrix adds orthonormal columns without forming all of them.
    padded = np.pad(columns, ((0, 0), (0, len(inputs) - columns.shape[1])))
    further = np.linalg.qr(padded)[0][:, columns.shape[1] :]
    return np.hstack([columns, further]) @ dagger(complete_isometry(inputs))


def independent_parts(
    columns: Array, dims: Dims, tolerance: float
) -> Iterator[tuple[Wires, Dims, Array]]:
    """Splits an isometry into a tensor product of isometries, as (wires, dimensions, columns)."""
    count, inputs = columns.shape[1], input_wires(dims, columns.shape[1])
    # The column index has a leg for each input wire if it fills them, and one for all if not.
    feeds: list[Wires] = [(wire,) for wire in inputs]
    sizes = dims + tuple(dims[wire] for wire in inputs)
    if math.prod(sizes) != columns.size:
        feeds, sizes = [inputs], (*dims, count)

    def norm_of(legs: Wires) -> float | None:
        touching = {len(dims) + i for i, fed in enumerate(feeds) if set(fed) & set(legs)}
        fed_wires = {wire for leg in legs if leg >= len(dims) for wire in feeds[leg - len(dims)]}
        if not touching | fed_wires <= set(legs):
            return None
        return math.sqrt(math.prod(sizes[leg] for leg in legs if leg >= len(dims)))

    for legs, entries in tensor_parts(columns, sizes, tolerance, len(dims), norm_of):
        wires = tuple(leg for leg in legs if leg < len(dims))
        part_dims = tuple(dims[wire] for wire in wires)
        yield wires, part_dims, entries.reshape(math.prod(part_dims), -1)
