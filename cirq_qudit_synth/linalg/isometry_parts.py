"""Splits a state or an isometry into its tensor factors."""

import math
from collections.abc import Iterator

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.structure import tensor_parts


def input_wires(dims: Dims, count: int) -> Wires:
    """The last wires, on which the first `count` basis states differ."""
    return tuple(wire for wire in range(len(dims)) if math.prod(dims[wire + 1 :]) < count)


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
