"""Arranges the terms of a Hamiltonian in commuting layers, and the layers in a product formula."""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence

import networkx as nx

from cirq_qudit_synth.linalg.arrays import group_indices
from cirq_qudit_synth.linalg.eigenbases import is_normal
from cirq_qudit_synth.linalg.terms import Term, commute, summed, without_constants

# Any gate on a pair up to this size costs about as much as two or three products.
_SMALL_PAIR = 16
_SUZUKI = 1 / (4 - 4 ** (1 / 3))


def bonds(terms: Sequence[Term]) -> list[Term]:
    """The terms in the order of their wires, with those added up that are best as one gate."""
    terms, result = without_constants(terms), []
    for wires, members in sorted(group_indices(term.wires for term in terms).items()):
        group = [terms[member] for member in members]
        is_small = len(wires) == 1 or math.prod(group[0].sizes.values()) <= _SMALL_PAIR
        is_cheap_apart = not is_small and all(
            len(part.wires) == 1 and is_normal(part) for term in group for part in term.parts
        )
        if len(group) == 1 or len(wires) > 2 or is_cheap_apart:
            result += group
        else:
            result.append(summed(group))
    return result


def conflict_graph(terms: Sequence[Term]) -> nx.Graph:
    """The terms, by index, with an edge between two unless they are shown to commute."""
    graph = nx.empty_graph(len(terms))
    shapes = [term.local().key for term in terms]
    verdicts: dict[Hashable, bool] = {}
    for i, j in _overlapping(terms):
        # A lattice repeats a few pairs of terms in a few relative positions.
        first, second = terms[i], terms[j]
        wires = sorted(first.sizes | second.sizes)
        places = tuple([(wire in first.sizes, wire in second.sizes) for wire in wires])
        if (key := (shapes[i], shapes[j], places)) not in verdicts:
            verdicts[key] = commute(first, second)
        if not verdicts[key]:
            graph.add_edge(i, j)
    return graph


def commuting_layers(terms: Sequence[Term]) -> tuple[list[Term], list[list[Term]]]:
    """The terms that commute with all, and the others in a few layers of commuting terms.

    A symmetric formula applies its first and last layers half as often, so those are the dearest.
    """
    graph = conflict_graph(terms)
    central = [terms[index] for index in nx.isolates(graph)]
    graph.remove_nodes_from(list(nx.isolates(graph)))
    layers = [[terms[index] for index in layer] for layer in _coloured(graph, terms)]
    layers.sort(key=lambda layer: -sum(len(term.wires) - 1 for term in layer))
    return central, [*layers[1:], *layers[:1]]


def rounds(terms: Sequence[Term]) -> list[list[Term]]:
    """The terms in a few groups, each on disjoint wires."""
    graph = nx.empty_graph(len(terms))
    graph.add_edges_from(_overlapping(terms))
    return [[terms[index] for index in group] for group in _coloured(graph, terms)]


def formula(layers: int, order: int, steps: int) -> list[tuple[int, float]]:
    """Each layer in time order with its share of one step. Neighbours of one layer are merged."""
    forward = range(layers)
    if order == 1:
        step = [(layer, 1.0) for layer in forward]
    else:
        shares = [1.0] if order == 2 else [_SUZUKI] * 2 + [1 - 4 * _SUZUKI] + [_SUZUKI] * 2
        step = [(layer, share / 2) for share in shares for layer in (*forward, *forward[::-1])]
    runs = itertools.groupby(step * steps if step else (), key=lambda stage: stage[0])
    return [(layer, sum(share for _, share in run)) for layer, run in runs]


def _overlapping(terms: Sequence[Term]) -> Iterator[tuple[int, int]]:
    on_wire: dict[int, list[int]] = defaultdict(list)
    for index, term in enumerate(terms):
        yield from ((i, index) for i in sorted({i for w in term.wires for i in on_wire[w]}))
        for wire in term.wires:
            on_wire[wire].append(index)


def _coloured(graph: nx.Graph, terms: Sequence[Term]) -> list[list[int]]:
    """Independent sets. One-qudit terms come last, so that they never add a set of bonds."""
    wide = [index for index in graph if len(terms[index].wires) > 1]
    narrow = [index for index in graph if len(terms[index].wires) <= 1]
    among = graph.subgraph(wide)
    # Breadth first is best on a chain or an even ring however its sites are named.
    searched = [i for part in nx.connected_components(among) for i in nx.bfs_tree(among, min(part))]

    def greedy(order: Iterable[int]) -> list[list[int]]:
        colours = nx.greedy_color(graph, lambda *_: [*order, *narrow])
        nodes = sorted(colours)
        groups = sorted(group_indices(map(colours.get, nodes)).items())
        return [[nodes[member] for member in members] for _, members in groups]

    return min(greedy(wide), greedy(searched), key=len)
