"""Draws the transitions of a qudit, and the pulses that a circuit drives on them."""

from __future__ import annotations

import collections
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import cirq
import networkx as nx
import numpy as np

from cirq_qudit_synth.devices import Target
from cirq_qudit_synth.devices.pulse_tables import ordered_operations
from cirq_qudit_synth.gates import GivensGate
from cirq_qudit_synth.gates.operations.wrappers import unrolled
from cirq_qudit_synth.plots.style import (
    BLUE,
    GREY,
    INK,
    LITERAL,
    PALE_BLUE,
    RED,
    axes_or_new,
    printable,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LISTED_PULSES = 4
_Pulses = dict[frozenset[int], list[int]]


def plot_level_graph(
    level_graph: Any,
    circuit: cirq.AbstractCircuit | None = None,
    *,
    ax: Axes | None = None,
    qudit: cirq.Qid | None = None,
) -> Axes:
    """Draws levels as nodes and transitions as edges, thicker where more pulses use them.

    Each edge lists its pulses by their `order` in `pulse_table`, or counts them if any edge has
    many. A pulse on a transition that the graph lacks is drawn dashed in red.

    Args:
        level_graph: A `Target`, a preset's name, a list of level pairs or a networkx graph.
        circuit: The circuit whose `GivensGate` pulses are shown.
        ax: The axes to draw on.
        qudit: Whose levels and pulses to show. It may be left out if the circuit has one qudit, or
            if there is no circuit and the graph is given by its edges.
    """
    if circuit is not None and qudit is None:
        qudit = _only_qudit(circuit)
    graph = _transitions(level_graph, qudit)
    pulses = {} if circuit is None else _pulses(circuit, qudit)
    whole = nx.Graph([*graph.edges, *map(tuple, pulses)])
    whole.add_nodes_from(graph)
    positions = _positions(whole)
    is_chain = not any(x for x, _ in positions.values())
    ax = axes_or_new(ax, *((3.0, 0.6 + 0.75 * len(whole)) if is_chain else (5.4, 4.4)))

    busiest = max(map(len, pulses.values()), default=0)
    for j, k in map(sorted, whole.edges):
        orders = pulses.get(frozenset((j, k)), [])
        color = RED if not graph.has_edge(j, k) else BLUE if orders else GREY
        ax.plot(
            *np.transpose([positions[j], positions[k]]),
            color=color,
            linestyle="-" if graph.has_edge(j, k) else "--",
            linewidth=1.2 + 3 * len(orders) / max(busiest, 2),
            zorder=1,
        )
        if orders:
            is_listed = busiest <= _MOST_LISTED_PULSES
            text = ", ".join(map(str, orders)) if is_listed else f"{len(orders)}×"
            # Off the middle, where the chords of a dense graph cross.
            share = 0.5 if _is_sparse(whole) else 0.4
            x, y = (1 - share) * positions[j] + share * positions[k]
            box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": color}
            ax.text(x, y, text, ha="center", va="center", fontsize=8, color=color, bbox=box)
    xs, ys = np.transpose(list(positions.values()))
    ax.scatter(xs, ys, s=620, c=PALE_BLUE, edgecolors=BLUE)
    for level, (x, y) in positions.items():
        label = f"|{printable(level)}⟩"
        ax.text(x, y, label, ha="center", va="center", color=INK, **LITERAL)
    if circuit is not None:
        count = sum(map(len, pulses.values()))
        title = f"{count} pulse{'s' * (count != 1)} on {printable(qudit)}"
        ax.set_title(title, fontsize=10, **LITERAL)
    ax.margins(0.12)
    ax.set_axis_off()
    return ax


def _transitions(level_graph: Any, qudit: cirq.Qid | None) -> nx.Graph:
    if isinstance(level_graph, nx.Graph):
        return level_graph.to_undirected()
    if not isinstance(level_graph, Target | str | Mapping):
        return nx.Graph([(j, k) for j, k, *_weight in level_graph])
    if qudit is None:
        raise ValueError("The transitions depend on the qudit; give a circuit or qudit=.")
    target = level_graph if isinstance(level_graph, Target) else Target(level_graph=level_graph)
    return target.transitions(qudit) or nx.complete_graph(qudit.dimension)


def _only_qudit(circuit: cirq.AbstractCircuit) -> cirq.Qid:
    qudits = circuit.all_qubits()
    if len(qudits) != 1:
        raise ValueError(f"The circuit has {len(qudits)} qudits; choose one with qudit=.")
    return next(iter(qudits))


def _pulses(circuit: cirq.AbstractCircuit, qudit: cirq.Qid | None) -> _Pulses:
    """For each pair of levels, the `order` of its pulses on the qudit."""
    if qudit not in circuit.all_qubits():
        raise ValueError(f"The circuit does not act on {qudit!r}.")
    pulses: _Pulses = collections.defaultdict(list)
    for order, operation in enumerate(ordered_operations(circuit)):
        for part in unrolled(cirq.Circuit(operation)) if qudit in operation.qubits else ():
            if isinstance(part.gate, GivensGate) and part.qubits == (qudit,):
                pulses[frozenset((part.gate.j, part.gate.k))].append(order)
    return pulses


def _is_sparse(graph: nx.Graph) -> bool:
    return nx.is_connected(graph) and graph.number_of_edges() <= len(graph) + 1


def _positions(graph: nx.Graph) -> dict[int, np.ndarray]:
    """A chain climbs like a ladder, a sparse graph spreads out, and a dense one is a circle."""
    if len(graph) < 2:
        raise ValueError("A level graph needs at least two levels.")
    if not _is_sparse(graph):
        return nx.circular_layout(sorted(graph))
    ends = sorted(level for level, degree in graph.degree if degree == 1)
    if len(ends) == 2 and nx.is_tree(graph):
        chain = nx.shortest_path(graph, *ends)
        return {level: np.array([0.0, place]) for place, level in enumerate(chain)}
    # Starting with neighbours side by side keeps the branches apart.
    start = nx.circular_layout(list(nx.dfs_preorder_nodes(graph, min(graph))))
    return nx.kamada_kawai_layout(graph, pos=start, weight=None)
