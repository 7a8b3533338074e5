"""Closed forms for generic unitaries and states whose order of wires follows a coupling graph."""

import itertools

import networkx as nx

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, reorder_wires
from cirq_qudit_synth.passes.routing.bridges import move_list
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.unitaries.layers import Move
from cirq_qudit_synth.synthesis.unitaries.qubit_shannon import split_top_qubit
from cirq_qudit_synth.synthesis.unitaries.recursion import shannon_lists
from cirq_qudit_synth.synthesis.unitaries.shannon import interleave, split_top_wire


def coupled_shannon_lists(
    stack: Array, dims: Dims, graph: nx.Graph, settings: Settings
) -> list[GateList]:
    """The Shannon decomposition on a connected graph, with few and short distant CINC.

    The top wire is one without which the rest stay connected. Most steps go to the last wire, from
    the top wire and from the wires just before it, so those are chosen close together.
    """
    if len(dims) < 3 or nx.density(graph) == 1:
        return shannon_lists(stack, dims, settings)
    cuts = set(nx.articulation_points(graph))
    top = min(set(graph) - cuts, key=lambda wire: (dims[wire], graph.degree(wire), wire))
    rest = graph.subgraph(set(graph) - {top})
    last = max(graph[top], key=lambda wire: (dims[wire], rest.degree(wire), wire))
    # On qubits every step goes to the top wire instead.
    distances = nx.shortest_path_length(*((graph, top) if max(dims) == 2 else (rest, last)))
    order = [top, *sorted(rest, key=lambda wire: (-distances[wire], dims[wire], wire))]
    shape = tuple(dims[wire] for wire in order)
    stack = reorder_wires(stack, dims, order)
    graph = nx.relabel_nodes(graph, {wire: place for place, wire in enumerate(order)})
    if max(dims) == 2:
        children, links = split_top_qubit(stack, shape)
    else:
        tolerance = settings.tolerance if settings.level else None
        children, links = split_top_wire(stack, shape, tolerance, moves=_moves(shape, graph))
    width = children.shape[1]
    lower = coupled_shannon_lists(
        children.reshape(-1, *children.shape[2:]),
        shape[1:],
        nx.relabel_nodes(rest, {wire: place for place, wire in enumerate(order[1:])}),
        settings.shared_by(width),
    )
    lists = [GateList(dims) for _ in links]
    for node, (gates, between) in enumerate(zip(lists, links)):
        gates.extend(interleave(shape, lower[node * width : (node + 1) * width], between), order)
    return lists


def _moves(dims: Dims, graph: nx.Graph) -> list[Move]:
    """Before a table whose wire is far from the top, all levels still needed close up.

    They move towards the last wire, over those of their dimension whose tables are done.
    """
    last = len(dims) - 1
    paths = nx.shortest_path(graph.subgraph(range(1, last + 1)), target=last)
    places, moves = list(range(last + 1)), []
    for table in range(last - 1, 0, -1):
        for wire in () if graph.has_edge(0, places[table]) else range(table, 0, -1):
            for site in paths[places[wire]][1:]:
                if site in places[: table + 1] or dims[site] != dims[wire]:
                    break
                moves.append(Move(table, places[wire], site, move_list(dims[wire])))
                places[wire] = site
    return moves


def state_path(dims: Dims, graph: nx.Graph) -> Wires:
    """An order of the wires of a connected graph in which neighbours are mostly coupled.

    Most gates stand on the last wires, so it is a depth-first walk backwards from there.
    """

    def walk(start: int) -> Wires:
        path = [start]
        while len(path) < len(dims):
            tip = next(wire for wire in reversed(path) if set(graph[wire]) - set(path))
            path.append(min(set(graph[tip]) - set(path), key=lambda w: (graph.degree(w), w)))
        return tuple(reversed(path))

    def cost(path: Wires) -> int:
        total, terms = 0, 1
        for wire, following in itertools.pairwise(path):
            distance = nx.shortest_path_length(graph, wire, following)
            total += terms * (dims[wire] + dims[following] - 1) * max(1, 8 * distance - 10)
            terms *= dims[wire]
        return total

    return min(map(walk, sorted(graph)), key=cost)
