"""Sparse unitaries that mix the basis states only within small sets, wherever those lie.

A permutation gathers the sets into the blocks of a multiplexor on the last wires. Sets that find
no room wait for another round.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from cirq_qudit_synth.ir.factors import Factor, Multiplexed, Sparse
from cirq_qudit_synth.linalg.arrays import Array, Dims, group_indices
from cirq_qudit_synth.linalg.sparse import (
    Entries,
    Matrix,
    first_column_entries,
    nonzero_entries,
    sparse_permutation,
)
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost

# With fewer off-diagonal entries than one for this many states, `two_level` is cheaper.
_FEW = 32


def may_apply(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each matrix whose first column is too full for a block."""
    return first_column_entries(stack, tolerance) <= math.prod(dims[1:])


def candidates(matrix: Matrix, dims: Dims, settings: Settings) -> Iterator[list[Factor]]:
    """Permutations and multiplexors in turn, ending in a permutation with phases."""
    size, wires = math.prod(dims), tuple(range(len(dims)))
    rows, columns, values = entries = nonzero_entries(matrix, settings.tolerance)
    edges = scipy.sparse.coo_array((np.ones(len(rows)), (columns, rows + size)), (2 * size,) * 2)
    labels = connected_components(edges, directed=False)[1]
    # Each input is paired with an output of its set, so that the sets keep their places.
    images = np.empty(size, dtype=int)
    images[np.argsort(labels[:size], kind="stable")] = np.argsort(labels[size:], kind="stable")
    rows = np.argsort(images)[rows]
    sets = [states for states in group_indices(labels[:size].tolist()).values() if len(states) > 1]
    largest = max(map(len, sets), default=0)
    split = max(wire for wire in wires if math.prod(dims[wire:]) >= largest)
    if not sets or not split or _FEW * np.count_nonzero(entries.rows != columns) < size:
        return
    width = math.prod(dims[split:])
    settings.check_size(3 * shannon_cost(dims[split:]) * size // width, f"A unitary on {dims}")
    factors: list[Factor] = []
    places, phases = np.arange(size), np.ones(size, dtype=complex)
    alone = np.bincount(columns)[columns] == 1
    phases[columns[alone]] = values[alone]
    while sets:
        gathered, packed, sets = _packed(sets, places, width)
        factors.append(Sparse(wires, sparse_permutation(gathered[np.argsort(places)])))
        places, inside = gathered, packed[columns]
        blocks = np.zeros((size // width, width, width), dtype=complex)
        block, level = np.divmod(places, width)
        blocks[block[~packed], level[~packed], level[~packed]] = 1
        blocks[block[rows[inside]], level[rows[inside]], level[columns[inside]]] = values[inside]
        blocks = blocks.reshape(*dims[:split], width, width)
        factors.append(Multiplexed(wires[:split], wires[split:], blocks))
    yield [*factors, Sparse(wires, Entries(images, places, phases).matrix(size))]


def _packed(
    sets: list[list[int]], places: Array, width: int
) -> tuple[Array, Array, list[list[int]]]:
    """New places for all states, which states are in sets that fit a block, and the other sets."""
    places, holders = places.copy(), np.argsort(places)
    packed = np.zeros(len(places), dtype=bool)
    room = np.full(len(places) // width, width)
    waiting = []
    for states in sets:
        # The fewer states move, the cheaper the permutation.
        near = [block for block in places[states] // width if room[block] >= len(states)]
        block = max(near, key=near.count) if near else room.argmax()
        if room[block] < len(states):
            waiting.append(states)
            continue
        room[block] -= len(states)
        packed[states] = places[states] // width == block
        for state in np.compress(~packed[states], states):
            place = block * width + packed[holders[block * width :][:width]].argmin()
            other = holders[place]
            places[other], places[state] = places[state], place
            holders[places[other]], holders[place], packed[state] = other, state, True
    return places, packed, waiting
