"""The transitions of one qudit, and which of them to drive next."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, read_only

Transition: TypeAlias = tuple[int, int, float]
# Pairs (parent, child), each parent reached before its children.
Tree: TypeAlias = list[tuple[int, int]]
_Neighbours: TypeAlias = dict[int, dict[int, float]]


class LevelGraph(NamedTuple):
    """A connected graph on the levels of a qudit, as (j, k, cost of a pulse)."""

    dimension: int
    transitions: tuple[Transition, ...]

    def neighbours(self, levels: frozenset[int]) -> _Neighbours:
        """The cost of each transition among some levels."""
        costs: _Neighbours = {level: {} for level in levels}
        for j, k, cost in self.transitions:
            if j in levels and k in levels:
                costs[j][k] = costs[k][j] = cost
        return costs

    def spanning_tree(self) -> Tree:
        """The cheapest tree that reaches every level."""
        levels = range(self.dimension)
        return gathering_tree(self, frozenset(levels), tuple(levels))

    def is_chain(self) -> bool:
        """Whether the levels stand in one row."""
        degrees = Counter(level for edge in self.transitions for level in edge[:2])
        return len(self.transitions) < self.dimension and max(degrees.values()) <= 2

    def costs(self) -> Array:
        """The cost [j, k] of a pulse, or zero where there is no transition."""
        return _costs(self)

    def distances(self, weighted: bool = True) -> Array:
        """The cost [j, k] of the cheapest path, or the steps of the shortest."""
        return _distances(self, weighted)

    def without_dear_transitions(self) -> "LevelGraph":
        """The graph without the transitions that cost more than going round them and back."""
        distances = self.distances()
        kept = [(j, k, cost) for j, k, cost in self.transitions if cost <= 2 * distances[j, k]]
        return self._replace(transitions=tuple(kept))


@lru_cache(maxsize=1024)
def _costs(graph: LevelGraph) -> Array:
    costs = np.zeros((graph.dimension, graph.dimension))
    for j, k, cost in graph.transitions:
        costs[j, k] = costs[k, j] = cost
    return read_only(costs)


@lru_cache(maxsize=1024)
def _distances(graph: LevelGraph, weighted: bool) -> Array:
    costs = graph.costs()
    distances = np.where(costs > 0, costs if weighted else 1, np.inf)
    np.fill_diagonal(distances, 0)
    for level in range(graph.dimension):
        distances = np.minimum(distances, distances[:, [level]] + distances[level])
    return read_only(distances)


@lru_cache(maxsize=8192)
def gathering_tree(graph: LevelGraph, levels: frozenset[int], terminals: tuple[int, ...]) -> Tree:
    """A cheap tree within `levels` from the first terminal to the others."""
    return _steiner_tree(graph.neighbours(levels), terminals)


@lru_cache(maxsize=8192)
def next_column(graph: LevelGraph, levels: frozenset[int], wrong: bytes) -> tuple[int, Tree] | None:
    """The column to finish next, and the tree along which to gather it; None if all are done.

    `wrong` holds the packed bits of the entries that are not yet as they must be, and only `levels`
    may be driven. The column is a leaf of a tree on the unfinished levels, so that the others stay
    connected without it.
    """
    size = graph.dimension
    bits = np.unpackbits(np.frombuffer(wrong, np.uint8), count=size * size).reshape(size, size)
    kept = sorted(levels)
    bits = bits[np.ix_(kept, kept)]
    unfinished = np.compress(bits.any(axis=0) | bits.any(axis=1), kept).tolist()
    if len(unfinished) < 2:
        return None
    costs = graph.neighbours(levels)
    if len(unfinished) == 2 and unfinished[1] in costs[unfinished[0]]:
        return unfinished[0], [(unfinished[0], unfinished[1])]
    whole = _steiner_tree(costs, unfinished)
    degrees = Counter(level for edge in whole for level in edge)
    options = []
    for leaf, neighbour in [*whole, *(edge[::-1] for edge in whole)]:
        if degrees[leaf] == 1:
            rows = [level for level, bit in zip(kept, bits[:, kept.index(leaf)]) if bit]
            # A wrong phase alone is handed on to the neighbour.
            tree = [(leaf, neighbour)] if rows == [leaf] else _steiner_tree(costs, [leaf, *rows])
            cost = math.fsum(costs[j][k] for j, k in tree)
            # Among equals the dearest leaf goes first, since its transition is then used no more.
            options.append((cost, -costs[leaf][neighbour], leaf, tree))
    return min(options)[2:]


def _steiner_tree(costs: _Neighbours, terminals: Sequence[int]) -> Tree:
    """A cheap tree from the first terminal to the others, each joined by its shortest path."""
    inside, missing = {terminals[0]}, set(terminals[1:]) - {terminals[0]}
    distances, parents = {terminals[0]: 0.0}, dict[int, int]()
    waiting = [(0.0, terminals[0])]
    tree: Tree = []
    while missing:
        distance, level = heapq.heappop(waiting)
        if level in missing:
            path = []
            while level not in inside:
                path.append((parents[level], level))
                inside.add(level)
                distances[level] = 0.0
                heapq.heappush(waiting, (0.0, level))
                level = parents[level]
            tree += reversed(path)
            missing -= inside
        elif distance == distances[level]:
            for other, cost in costs[level].items():
                if distance + cost < distances.get(other, math.inf):
                    distances[other], parents[other] = distance + cost, level
                    heapq.heappush(waiting, (distance + cost, other))
    return tree
