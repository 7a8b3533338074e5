"""Puts a list of CINC on any wires onto a device's coupled pairs and into its entangler."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import networkx as nx

from cirq_qudit_synth.ir.gate_list import Action, Entangler, Entry, GateList
from cirq_qudit_synth.linalg.arrays import Dims, Wires
from cirq_qudit_synth.passes.coupling import Coupling
from cirq_qudit_synth.passes.entanglers.conversion import Converter
from cirq_qudit_synth.passes.routing.bridges import bridge, bridge_plan, swap_list
from cirq_qudit_synth.passes.runs import Run, find_runs, with_replacements
from cirq_qudit_synth.synthesis.numerical.ansatz import Link, cinc_links
from cirq_qudit_synth.synthesis.settings import Settings

# Is given some entanglers and the list that replaces them, and returns the list to use.
Heir: TypeAlias = Callable[[list[Action], GateList], GateList]


@dataclass(frozen=True)
class Device(Coupling):
    """An entangler and a graph on some wires.

    Attributes:
        graph: The coupled wires; None couples all. Paths of least `weight` are taken.
        names: What error messages call each wire.
    """

    dims: Dims
    graph: nx.Graph | None
    converter: Converter
    settings: Settings
    names: Sequence[object]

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

    def placed(self, gates: GateList, heir: Heir = lambda _, gates: gates) -> GateList:
        """An equal list that the device allows. `gates` is on all its wires."""
        if self.graph is not None:
            entries = list(gates)
            runs = find_runs(entries, lambda wires: len(wires) == 2)
            far = dict(self._carried(run, entries) for run in runs if not self.couples(*run.wires))
            gates = self._replaced(gates, entries, far, heir)
        entries = list(gates)
        return self._replaced(gates, entries, self.converter.replacements(entries, self.dims), heir)

    def links(self, wires: Wires, dims: Dims) -> tuple[Link, ...]:
        """The entangler on the pairs of a spanning tree, the smaller qudit first if it can be."""
        block = self.restricted(wires)
        if not block.is_connected():
            return ()
        pairs = [pair for pair, _ in cinc_links(dims)]
        if block.graph is not None and not all(block.couples(*pair) for pair in pairs):
            pairs = list(nx.dfs_edges(block.graph, min(block.graph, key=block.graph.degree)))
            pairs = pairs[::2] + pairs[1::2]
        links = []
        for pair in pairs:
            ascending = tuple(sorted(pair, key=dims.__getitem__))
            for first, second in (ascending, ascending[::-1]):
                if (native := self.converter.natives((dims[first], dims[second]))) is not None:
                    links.append(((first, second), native.entangler))
                    break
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
        """A run on two distant wires as a list on a path: by bridges, after swaps if they pay."""
        start, end = sorted(run.wires)
        try:
            path = nx.shortest_path(self.graph, start, end, weight="weight")
        except nx.NetworkXNoPath:
            raise ValueError(
                f"The circuit entangles {self.names[start]} and {self.names[end]}, but the target "
                "has no chain of coupled pairs that its entangler fits between them."
            ) from None
        dims = tuple(self.dims[wire] for wire in path)
        self.settings.check_size(3 * bridge_plan(dims)[0], f"A CINC along dimensions {dims}")
        forwards = sum(entries[index][0] == (start, end) for index in run.members)
        left, right = _meeting_places(dims, forwards, run.count - forwards, self.converter)
        wires = sorted(path)
        places = [wires.index(wire) for wire in path]
        swaps = [places[i : i + 2] for i in (*range(left), *range(right, len(path) - 1)[::-1])]
        span = places[left : right + 1]
        gates = GateList(self.dims[wire] for wire in wires)
        for pair in swaps:
            gates.extend(swap_list(gates.dims[pair[0]]), pair)
        for touched, action in map(entries.__getitem__, run.members):
            along = span if touched[0] == start else span[::-1]
            if isinstance(action, Entangler):
                gates.extend(bridge(gates.dims_of(along)), along)
            else:
                gates.append((along[0],), action)
        for pair in reversed(swaps):
            gates.extend(swap_list(gates.dims[pair[0]]), pair)
        return Run(set(path), run.members), gates


def _meeting_places(
    dims: Dims, forwards: int, backwards: int, converter: Converter
) -> tuple[int, int]:
    """How far along a path to swap its two ends for so many CINC each way between them."""
    last = len(dims) - 1
    # Only qudits of one dimension can change places.
    left = min(len(list(next(itertools.groupby(dims))[1])) - 1, last - 1)
    right = max(last + 1 - len(list(next(itertools.groupby(dims[::-1]))[1])), left + 1)

    def cost(places: tuple[int, int]) -> int:
        span = dims[places[0] : places[1] + 1]
        swapped = dims[: places[0]] + dims[places[1] + 1 :]
        total = 2 * sum(converter.cost(swap_list(dimension)) for dimension in swapped)
        for count, path in ((forwards, span), (backwards, span[::-1])):
            total += count and count * converter.cost(bridge(path))
        return total

    return min([(0, last), (left, last), (0, right), (left, right)], key=cost)
