"""Puts a list of CINC on any wires onto a device's coupled pairs and into its entangler."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

import networkx as nx

from cirq_qudit_synth.ir.gate_list import CINC, Action, Entangler, Entry, GateList, OpaqueEntangler
from cirq_qudit_synth.linalg.arrays import Dims, Wires
from cirq_qudit_synth.passes.coupling import Coupling
from cirq_qudit_synth.passes.entanglers.conversion import Converter
from cirq_qudit_synth.passes.entanglers.pair import Pair
from cirq_qudit_synth.passes.pulses.ties import leanest
from cirq_qudit_synth.passes.routing.bridges import bridge_plan
from cirq_qudit_synth.passes.routing.distant import Path, carried
from cirq_qudit_synth.passes.runs import Run, find_runs, with_replacements
from cirq_qudit_synth.synthesis.numerical.ansatz import Link, cinc_links
from cirq_qudit_synth.synthesis.settings import Settings

# Is given some entanglers and the list that replaces them, and returns the list to use.
Heir: TypeAlias = Callable[[list[Action], GateList], GateList]


@dataclass(frozen=True)
class Device(Coupling):
    """Entanglers and a graph on some wires.

    Attributes:
        graph: The coupled wires; None couples all. An edge's `weight` is its length, and
            with `costs` its `hops` is the length that it would have without them.
        names: What error messages call each wire.
        pairs: The entanglers on two `names`, in this order.
        costs: What an entangler costs between two `names`; None if all pairs are alike.
        choices: The most entanglers that one pair has.
        rank: Which of them fits use, counting from the one that entangles best.
    """

    dims: Dims
    graph: nx.Graph | None
    converter: Converter
    settings: Settings
    names: Sequence[object]
    pairs: Callable[[Any, Any], Pair]
    costs: Callable[[Any, Any], float] | None = None
    choices: int = 1
    rank: int = 0

    def alternatives(self) -> list[Coupling]:
        """The device once for each entangler of its longest list."""
        return [replace(self, rank=rank) for rank in range(self.choices)]

    def restricted(self, wires: Wires) -> Device:
        """The device on some wires alone, numbered from zero."""
        graph = None
        if self.graph is not None:
            graph = nx.empty_graph(len(wires))
            for (i, first), (j, second) in itertools.combinations(enumerate(wires), 2):
                if self.graph.has_edge(first, second):
                    graph.add_edge(i, j, **self.graph[first][second])
        dims, names = tuple(self.dims[w] for w in wires), [self.names[w] for w in wires]
        return replace(self, dims=dims, graph=graph, names=names)

    def is_connected(self) -> bool:
        """Whether every wire can reach every other."""
        return self.graph is None or nx.is_connected(self.graph)

    def couples(self, first: int, second: int) -> bool:
        """Whether an entangler may stand on two wires."""
        return self.graph is None or self.graph.has_edge(first, second)

    def pair(self, wires: Wires) -> Pair:
        """The entanglers on two wires, in this order."""
        return self.pairs(self.names[wires[0]], self.names[wires[1]])

    def prices(self, path: Sequence[int]) -> tuple[float, ...]:
        """What an entangler costs between each of some wires and the next."""
        if self.costs is None:
            return (1.0,) * (len(path) - 1)
        return tuple(self.costs(self.names[a], self.names[b]) for a, b in itertools.pairwise(path))

    def best(self, lists: Sequence[GateList], limit: int) -> GateList:
        """The placed list of least cost, among those of at most `limit` entanglers."""
        if self.costs is None or len(lists) == 1:
            return leanest(lists)
        return min((gates for gates in lists if gates.count <= limit), key=self.cost)

    def cost(self, gates: Iterable[Entry]) -> float:
        """The price of all entanglers of a placed list."""
        pairs = Counter(w for w, action in gates if isinstance(action, Entangler | OpaqueEntangler))
        return math.fsum(count * self.prices(pair)[0] for pair, count in pairs.items())

    def is_no_dearer(self, gates: GateList, wires: Wires, old: Iterable[Entry]) -> bool:
        """Fewer entanglers may stand on poorer pairs."""
        return self.costs is None or self.cost(gates.entries_on(wires)) <= self.cost(old)

    def path(self, start: int, end: int) -> Wires:
        """The wires over which a gate between two wires is carried, these two included."""
        if self.couples(start, end):
            return start, end
        try:
            paths = [
                tuple(nx.shortest_path(self.graph, start, end, weight=measure))
                for measure in (("weight", "hops") if self.costs else ("weight",))
            ]
        except nx.NetworkXNoPath:
            raise ValueError(
                f"The circuit entangles {self.names[start]} and {self.names[end]}, but the target "
                "has no chain of coupled pairs that its entangler fits between them."
            ) from None

        def estimate(path: Wires) -> float:
            # Where the ends meet, two edges take half as many gates as the others.
            prices = self.prices(path)
            return 2 * sum(prices) - max(map(sum, itertools.pairwise(prices)))

        return min(paths, key=estimate)

    def carried(self, pair: GateList, path: Wires) -> GateList:
        """A list of CINC on the ends of a path, as one on its neighbours, numbered along it."""
        dims = tuple(self.dims[wire] for wire in path)
        self.settings.check_size(3 * bridge_plan(dims)[0], f"A CINC along dimensions {dims}")
        return carried(pair, Path(dims, self.prices(path), self.converter.cost)).build()

    def placed(self, gates: GateList, heir: Heir = lambda _, gates: gates) -> GateList:
        """An equal list that the device allows. `gates` is on all its wires."""
        if self.graph is not None:
            entries = list(gates)
            runs = find_runs(entries, lambda wires: len(wires) == 2)
            far = dict(self._carried(run, entries) for run in runs if not self.couples(*run.wires))
            gates = self._replaced(gates, entries, far, heir)
        entries = list(gates)
        (parts,) = self.converter.replacements([(entries, cache(self.pair))])
        return self._replaced(gates, entries, parts, heir)

    def links(self, wires: Wires, dims: Dims) -> tuple[Link, ...]:
        """An entangler on the pairs of a spanning tree, the smaller qudit first if it can be."""
        block = self.restricted(wires)
        if not block.is_connected():
            return ()
        pairs = [pair for pair, _ in cinc_links(dims)]
        graph = block.graph
        if graph is not None and self.costs is not None:
            graph = nx.minimum_spanning_tree(graph)
        if graph is not None and not all(graph.has_edge(*pair) for pair in pairs):
            pairs = list(nx.dfs_edges(graph, min(graph, key=graph.degree)))
            pairs = pairs[::2] + pairs[1::2]
        links = []
        for pair in pairs:
            ascending = tuple(sorted(pair, key=dims.__getitem__))
            facing, entangler = block.pair(ascending).link(self.rank)
            links.append((tuple(ascending[end] for end in facing), entangler))
        return tuple(links)

    def adapt(self, gates: GateList, wires: Wires) -> GateList:
        """A block on the pairs of its `links` alone, since it serves all blocks with those."""
        block = self.restricted(wires)
        if block.graph is not None:
            block = replace(block, graph=nx.Graph([p for p, _ in self.links(wires, block.dims)]))
        return block.placed(gates)

    def _replaced(
        self, gates: GateList, entries: list[Entry], parts: dict[Run, GateList], heir: Heir
    ) -> GateList:
        added = sum(part.count for part in parts.values())
        self.settings.check_size(3 * added, "The circuit on the target")
        for run, part in parts.items():
            actions = (entries[index][1] for index in run.members)
            parts[run] = heir([action for action in actions if isinstance(action, Entangler)], part)
        return with_replacements(gates, entries, parts)

    def _carried(self, run: Run, entries: Sequence[Entry]) -> tuple[Run, GateList]:
        """A run on two distant wires as a list on the sorted wires of a path."""
        start, end = sorted(run.wires)
        path, pair = self.path(start, end), GateList((self.dims[start], self.dims[end]))
        for wires, action in map(entries.__getitem__, run.members):
            bare = CINC if isinstance(action, Entangler) else action
            pair.append(tuple([int(wire == end) for wire in wires]), bare)
        ordered = sorted(path)
        places, dims = [ordered.index(w) for w in path], [self.dims[w] for w in ordered]
        return Run(set(path), run.members), self.carried(pair, path).on(places, dims)
