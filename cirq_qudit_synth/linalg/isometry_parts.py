"""Splits a state or an isometry into its tensor factors."""

import math
from collections.abc import Iterator

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.structure import independent_legs, split_legs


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
    legs, rest = list(range(len(sizes))), columns.ravel()

    def part(group: Wires, entries: Array) -> tuple[Wires, Dims, Array]:
        wires = tuple(leg for leg in group if leg < len(dims))
        part_dims = tuple(dims[wire] for wire in wires)
        return wires, part_dims, entries.reshape(math.prod(part_dims), -1)

    for group in independent_legs(rest, sizes, tolerance):
        touching = {len(dims) + i for i, fed in enumerate(feeds) if set(fed) & set(group)}
        fed_wires = {wire for leg in group if leg >= len(dims) for wire in feeds[leg - len(dims)]}
        if len(group) == len(legs) or not touching | fed_wires <= set(group):
            continue
        shape = tuple(sizes[leg] for leg in legs)
        split = split_legs(rest, shape, tuple(map(legs.index, group)), tolerance / len(dims))
        if split is not None:
            scale = math.sqrt(math.prod(sizes[leg] for leg in group if leg >= len(dims)))
            yield part(group, split[0] * scale)
            rest, legs = split[1] / scale, [leg for leg in legs if leg not in group]
    yield part(tuple(legs), rest)
