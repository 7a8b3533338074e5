"""Reads the level graphs and the connectivity that users give, as sorted tuples."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import cirq
import networkx as nx

from cirq_qudit_synth.gates.operations.qudits import check_qudits
from cirq_qudit_synth.linalg.validation import as_dimension, as_integer, as_real
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph, Transition

# The name of a preset, or transitions; None allows every one-qudit gate.
Levels: TypeAlias = str | tuple[Transition, ...] | None
# Coupled pairs, each with its weight unless that is 1, and alone each uncoupled qudit.
Couplings: TypeAlias = tuple[tuple[Any, ...], ...]

_PRESETS = {
    "line": lambda d: itertools.pairwise(range(d)),
    "star": lambda d: ((0, k) for k in range(1, d)),
    "complete": lambda d: itertools.combinations(range(d), 2),
    "rubidium-87": lambda _: ((0, 5), (0, 6), (0, 7), (1, 4), (1, 6), (2, 3), (2, 4), (2, 5)),
}


def as_levels(value: Any) -> Levels:
    """One connected level graph."""
    if value is None:
        return None
    if isinstance(value, str):
        if value not in _PRESETS:
            raise ValueError(
                f"Unknown level graph {value!r}. The presets are: {', '.join(_PRESETS)}."
            )
        return value
    levels = [1]
    if isinstance(value, nx.Graph):
        if value.is_directed():
            raise TypeError(f"level_graph must be undirected, not a {type(value).__name__}.")
        levels += [as_integer(level, "A level", 0) for level in value]
        value = value.edges(data="weight", default=1.0)
    costs: dict[tuple[int, int], float] = {}
    for edge in _edges(value, "level_graph", (2, 3), "level pairs, each perhaps with a weight"):
        j, k = sorted(as_integer(level, "A level", 0) for level in edge[:2])
        cost = as_real(edge[2], "A weight") if len(edge) == 3 else 1.0
        if j == k or cost <= 0:
            raise ValueError(f"A transition needs two levels and a positive weight, not {edge}.")
        costs[j, k] = min(cost, costs.get((j, k), cost))
        levels.append(k)
    transitions = tuple((j, k, cost) for (j, k), cost in sorted(costs.items()))
    level_graph(transitions, max(levels) + 1)
    return transitions


def as_levels_by_key(mapping: Mapping[Any, Any]) -> dict[cirq.Qid | int, Levels]:
    """A level graph for each of some qudits and dimensions, dimensions first."""
    checked: dict[Any, Levels] = {}
    for key, value in mapping.items():
        is_qudit = isinstance(key, cirq.Qid)
        dimension = as_dimension(key.dimension if is_qudit else key)
        levels = checked[key if is_qudit else dimension] = as_levels(value)
        if levels is not None:
            level_graph(levels, dimension)
    return {k: checked[k] for k in sorted(checked, key=lambda k: (isinstance(k, cirq.Qid), k))}


@lru_cache(maxsize=1024)
def level_graph(levels: str | tuple[Transition, ...], dimension: int) -> LevelGraph:
    """The graph on a qudit of this dimension, all of whose levels it must connect."""
    if isinstance(levels, str):
        levels = tuple((j, k, 1.0) for j, k in _PRESETS[levels](dimension))
    graph = nx.Graph([(j, k) for j, k, _ in levels])
    graph.add_node(0)
    if max(graph) >= dimension:
        raise ValueError(
            f"The level graph has the level {max(graph)}, which a qudit of dimension {dimension} "
            "lacks. Map each dimension to its own graph."
        )
    reached = nx.node_connected_component(graph, 0)
    if len(reached) < dimension:
        lost = list(itertools.islice((k for k in range(dimension) if k not in reached), 100))
        raise ValueError(
            f"The level graph is disconnected: on a qudit of dimension {dimension}, the levels "
            f"{lost} cannot be reached from level 0."
        )
    return LevelGraph(dimension, levels)


def as_couplings(value: Any, directed: bool) -> Couplings:
    """The qudits of a device and their couplings. Directed ones keep the order of their qudits."""
    if isinstance(value, nx.Graph):
        if directed and not value.is_directed():
            raise TypeError("directed=True needs a list of pairs or a DiGraph, not a Graph.")
        value = [*value.edges(data="weight", default=1.0), *((qudit,) for qudit in value)]
    weights: dict[tuple[cirq.Qid, ...], float] = {}
    for edge in _edges(value, "connectivity", (1, 2, 3), "qudit pairs, each perhaps with a weight"):
        if isinstance(edge[-1], cirq.Qid) and len(edge) == 3:
            raise ValueError(f"connectivity must list qudit pairs, not {edge!r}.")
        check_qudits(edge[:2])
        weight = as_real(edge[2], "A coupling's weight") if len(edge) == 3 else 1.0
        if weight < 0:
            raise ValueError(f"A coupling's weight must not be negative, as in {edge!r}.")
        qudits = tuple(edge[:2] if directed else sorted(edge[:2]))
        weights[qudits] = min(weight, weights.get(qudits, weight))
    check_qudits(dict.fromkeys(qudit for qudits in weights for qudit in qudits))
    coupled = {qudit for qudits in weights if len(qudits) == 2 for qudit in qudits}
    return tuple(
        qudits if weight == 1 else (*qudits, weight)
        for qudits, weight in sorted(weights.items())
        if len(qudits) == 2 or qudits[0] not in coupled
    )


def coupling_graph(couplings: Couplings, directed: bool = False) -> nx.Graph:
    """The couplings as a graph, whose edges have a `weight` unless that is 1.

    Unless it is `directed`, a pair that is coupled both ways gets the larger weight.
    """
    graph = nx.DiGraph() if directed else nx.Graph()
    for coupling in couplings:
        known = graph.get_edge_data(*coupling[:2]) if coupling[1:] else None
        if known is not None:
            if known.get("weight", 1.0) >= (*coupling, 1.0)[2]:
                continue
            known.clear()
        nx.add_path(graph, coupling[:2], **({"weight": coupling[2]} if coupling[2:] else {}))
    return graph


def _edges(value: Any, name: str, lengths: tuple[int, ...], kind: str) -> list[tuple[Any, ...]]:
    def listed(item: Any) -> tuple[Any, ...]:
        if isinstance(item, str | Mapping) or not isinstance(item, Iterable):
            raise TypeError(f"{name} must be a networkx graph or a list of {kind}; got {item!r}.")
        return tuple(item)

    edges = [listed(edge) for edge in listed(value)]
    for edge in edges:
        if len(edge) not in lengths:
            raise ValueError(f"{name} must list {kind}, not {edge!r}.")
    return edges
