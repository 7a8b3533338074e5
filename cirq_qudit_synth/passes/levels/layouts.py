"""Groups wires that interact, and lays them out on a graph on which they then stay."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import networkx as nx
import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path

from cirq_qudit_synth.linalg.arrays import Array, Wires
from cirq_qudit_synth.passes.levels.trees import and_tree

# How often a gate stands on each set of wires.
Gates = Mapping[Wires, int]

_STARTS = 6
# A gate takes about this many more entanglers for each wire that lies between its own.
_BRIDGE = 4


def grouped(count: int, gates: Gates, size: int, alone: Collection[int]) -> list[Wires]:
    """As few groups of at most `size` wires as there can be, with many gates inside them."""
    ties = _ties(count, gates)
    free = [wire for wire in range(count) if wire not in alone]
    graph = nx.from_numpy_array(ties).subgraph(free)
    seeds = sorted(map(sorted, nx.max_weight_matching(graph)), key=lambda p: (-ties[*p], p))
    groups = seeds[: math.ceil(len(free) / size)]
    waiting = sorted(set(free).difference(*groups))
    groups += [[] for _ in range(math.ceil(len(free) / size) - len(groups))]
    while waiting:
        places = ((wire, group) for group in groups if len(group) < size for wire in waiting)
        wire, group = max(places, key=lambda place: ties[place[0], place[1]].sum())
        waiting.remove(wire)
        group.append(wire)
    return sorted(tuple(sorted(group)) for group in [*groups, *([wire] for wire in alone)])


def connected_layout(
    count: int, gates: Gates, graph: nx.Graph, spare: int, given: Sequence[int] | None
) -> list[int] | None:
    """A site for each wire, such that gates need no other sites; None if there are too few.

    The `given` layout is kept unless another is better. Each site has `spare` empty levels.
    """
    ties, layouts = _ties(count, gates), [] if given is None else [list(given)]
    banded = reverse_cuthill_mckee(scipy.sparse.csr_matrix(ties), symmetric_mode=True)
    for region in dict.fromkeys(_regions(graph, count)):
        lengths = _lengths(graph, region)[0]
        for start in (np.arange(count), np.argsort(banded)):
            layouts += [
                [region[i] for i in order] for order in (start, _improved(start, ties, lengths))
            ]
    if len(graph) >= count and not ties.any():
        layouts.append(list(range(count)))
    distinct = list(dict.fromkeys(map(tuple, layouts)))
    costs = [float(f"{_cost(layout, gates, graph, spare):.9g}") for layout in distinct]
    return list(distinct[np.argmin(costs)]) if min(costs, default=math.inf) < math.inf else None


def _ties(count: int, gates: Gates) -> Array:
    """A gate on n wires needs about n of their pairs to be near."""
    ties = np.zeros((count, count))
    for wires, uses in gates.items():
        ties[np.ix_(wires, wires)] += uses * 2 / len(wires)
    return ties * (1 - np.eye(count))


def _regions(graph: nx.Graph, count: int) -> Iterator[Wires]:
    """Connected sets of sites: snakes, which suit chains of controls, and compact ones."""
    large = [s for part in nx.connected_components(graph) if len(part) >= count for s in part]

    def dearness(site: int) -> float:
        return min((edge["weight"] for edge in graph[site].values()), default=0.0)

    ends = sorted(large, key=lambda site: (graph.degree[site], dearness(site), site))
    hubs = sorted(large, key=lambda site: (dearness(site), -graph.degree[site], site))
    for start in [*ends[: _STARTS // 2], *hubs[: _STARTS // 2]]:
        snake = [start]
        while len(snake) < count:
            free = next(f for site in reversed(snake) if (f := graph[site].keys() - snake))
            snake.append(min(free, key=lambda s: (len(graph[s].keys() - snake) or math.inf, s)))
        yield tuple(snake)
        yield tuple(itertools.islice(nx.single_source_dijkstra_path_length(graph, start), count))


def _lengths(graph: nx.Graph, sites: Sequence[int]) -> tuple[Array, Array]:
    """The cost of a gate, and the number of couplings, between any two of some sites."""
    weights = nx.to_numpy_array(graph, list(sites))
    hops = shortest_path(1.0 * (weights > 0))
    with np.errstate(invalid="ignore"):
        bridged = shortest_path(weights / (weights.max() or 1)) * np.where(
            hops > 1, _BRIDGE * (hops - 1) / np.maximum(hops, 1), 1
        )
    return np.where(np.isinf(hops), np.inf, bridged * (weights.max() or 1)), hops


def _improved(order: Array, ties: Array, lengths: Array) -> Array:
    """Exchanges the sites of two wires for as long as that shortens the gates."""
    order = order.copy()
    while True:
        apart = lengths[np.ix_(order, order)]
        moved = ties @ apart
        change = (
            moved + moved.T - np.add.outer(moved.diagonal(), moved.diagonal()) + 2 * ties * apart
        )
        first, second = np.unravel_index(change.argmin(), change.shape)
        if change[first, second] >= -1e-9 * moved.max():
            return order
        order[[first, second]] = order[[second, first]]


def _cost(layout: Sequence[int], gates: Gates, graph: nx.Graph, spare: int) -> float:
    lengths, hops = _lengths(graph, layout)
    steps, total = hops.tolist(), 0.0
    for wires, uses in gates.items():
        if len(wires) == 2:
            total += uses * lengths[wires]
        elif len(wires) > 2:
            if np.isinf(hops[np.ix_(wires, wires)]).any():
                return math.inf
            tree = and_tree(dict.fromkeys(wires, max(spare, 1)), lambda a, b: steps[a][b])
            moves = sum(lengths[move] for move in tree.moves)
            total += uses * (2 * moves + lengths[tree.flags[0], tree.flags[1]])
    return total
