"""Any permutation of n digits as at most 2n - 1 gates that each change one digit.

For one wire, join the other digits of x to the other digits of its image. That graph is regular,
so d perfect matchings colour its edges. A first gate writes the colour on the wire, a last one
replaces it by the image's digit, and the permutation between them leaves the wire alone.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.sparse import digits_of, index_on
from cirq_qudit_synth.synthesis.structure.digit_gates import DigitGate

# The search keeps about this many entries of tables at each depth.
_SEARCHED_ENTRIES = 2500
_WIDEST_SEARCH = 10


class _Partial(NamedTuple):
    """The gates `first`, a permutation that takes the digits `before` to `after`, and `last`."""

    cost: int
    first: tuple[DigitGate, ...]
    before: Array
    after: Array
    last: tuple[DigitGate, ...]

    def moving(self) -> list[int]:
        return np.flatnonzero((self.before != self.after).any(axis=1)).tolist()


def young_decompositions(images: Array, dims: Dims) -> list[tuple[DigitGate, ...]]:
    """Sequences of gates for a permutation, from a beam search over the order of the wires.

    Those that seem cheapest come first.
    """
    size = math.prod(dims)
    width = max(1, min(_WIDEST_SEARCH, _SEARCHED_ENTRIES // size))
    beam = [_Partial(0, (), digits_of(np.arange(size), dims), digits_of(images, dims), ())]
    done: list[_Partial] = []
    while beam:
        done += [partial for partial in beam if not partial.moving()]
        following = [later for partial in beam for later in _peeled(partial, dims, width > 1)]
        # Costs so far compare fairly only between permutations that still move the same wires.
        best: dict[object, _Partial] = {}
        for later in sorted(following, key=lambda partial: partial.cost):
            moving = tuple(later.moving())
            best.setdefault(moving or len(best), later)
        beam = list(best.values())[:width]
    return [partial.first + partial.last for partial in sorted(done, key=lambda p: p.cost)]


def _peeled(partial: _Partial, dims: Dims, is_thorough: bool) -> Iterator[_Partial]:
    """The ways to settle one more wire. Those that need only one gate are preferred."""
    before, after = partial.before, partial.after
    options = []
    moving = partial.moving()
    for wire in moving:
        others = [other for other in range(len(dims)) if other != wire]
        left, right = index_on(before, dims, others), index_on(after, dims, others)
        sides = [(left, right, before[wire], after[wire]), (right, left, after[wire], before[wire])]
        for side in sides[: len(moving)]:
            clashes = np.count_nonzero(np.bincount(side[1] * dims[wire] + side[2]) > 1)
            options.append((clashes, wire, side))
    options.sort(key=lambda option: option[0])
    easy = [option for option in options if not option[0]]
    for clashes, wire, side in easy or options[: 1 + is_thorough]:
        colours = _edge_colours(*side, dims[wire]) if clashes else side[2]
        inner_before, inner_after = before.copy(), after.copy()
        inner_before[wire] = inner_after[wire] = colours
        first = _gate(wire, before, colours, dims)
        last = _gate(wire, inner_after, after[wire], dims)
        cost = partial.cost + sum(gate.cost for gate in first + last)
        yield _Partial(cost, partial.first + first, inner_before, inner_after, last + partial.last)


def _gate(wire: int, digits: Array, written: Array, dims: Dims) -> tuple[DigitGate, ...]:
    """The gate that writes a new digit on the wire, unless it is the old one."""
    if np.array_equal(digits[wire], written):
        return ()
    table = np.empty(dims, dtype=int)
    table[tuple(digits)] = written
    return (DigitGate.of(wire, table),)


def _edge_colours(left: Array, right: Array, wished: Array, second: Array, count: int) -> Array:
    """Colours a regular bipartite multigraph, by matchings that grant the most wishes."""
    nodes = len(left) // count
    colours = np.full(len(left), count - 1)
    free = np.arange(len(left))
    for colour in range(count - 1):
        weights = 1 + 2 * (wished[free] != colour) + (second[free] != colour)
        order = np.argsort(weights, kind="stable")
        # Of parallel edges only the lightest is offered.
        pairs, firsts = np.unique((left[free] * nodes + right[free])[order], return_index=True)
        ends = tuple(end.astype(np.int32) for end in np.divmod(pairs, nodes))
        graph = scipy.sparse.csr_array((weights[order[firsts]], ends), shape=(nodes, nodes))
        rows, columns = min_weight_full_bipartite_matching(graph)
        matched = order[firsts[np.searchsorted(pairs, rows.astype(int) * nodes + columns)]]
        colours[free[matched]] = colour
        free = np.delete(free, matched)
    return colours
