"""Which operations must wait for which. Those that commute on a wire may pass each other there."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from cirq_qudit_synth.linalg.arrays import Wires

# Bounding the groups keeps routing linear.
_LARGEST_GROUP = 64


class Prices(NamedTuple):
    """What a gate costs in entanglers.

    Attributes:
        gate: On coupled qudits.
        swap: A swap straight after it, on top of that.
        first_hop: Carrying it over one qudit and back, on top of that.
        next_hop: Carrying it over each further one.
    """

    gate: float
    swap: float
    first_hop: float
    next_hop: float


class Node(NamedTuple):
    """An operation.

    Attributes:
        wires: The wires of its qudits, which must stand together if it has `prices`.
        roles: For each wire that orders it, its role there. Equal roles commute, unless None. A
            wire that is not among `wires` holds no qudit, and keeps measurements in their order.
    """

    wires: Wires
    roles: dict[int, Hashable]
    prices: Prices | None


class Dependencies:
    """Nodes, and on each wire their indices in successive groups that commute there."""

    def __init__(self, nodes: Sequence[Node], groups: list[list[list[int]]]) -> None:
        self.nodes, self.groups = nodes, groups

    @classmethod
    def of(cls, nodes: Sequence[Node], wire_count: int) -> Dependencies:
        """The groups of nodes that are given in time order."""
        groups: list[list[list[int]]] = [[] for _ in range(wire_count)]
        latest: list[Hashable] = [None] * wire_count
        for index, node in enumerate(nodes):
            for wire, role in node.roles.items():
                if role is None or role != latest[wire] or len(groups[wire][-1]) == _LARGEST_GROUP:
                    groups[wire].append([])
                groups[wire][-1].append(index)
                latest[wire] = role
        return cls(nodes, groups)

    def reversed(self) -> Dependencies:
        """The circuit backwards in time."""
        return Dependencies(self.nodes, [groups[::-1] for groups in self.groups])

    def only(self, indices: Iterable[int]) -> Dependencies:
        """Some of the nodes. Those that the others kept apart on a wire stay apart."""
        kept = set(indices)
        parts = ([[n for n in group if n in kept] for group in groups] for groups in self.groups)
        return Dependencies(self.nodes, [list(filter(None, groups)) for groups in parts])

    @cached_property
    def places(self) -> list[dict[int, int]]:
        """For each wire, the place of each node's group."""
        return [
            {index: place for place, group in enumerate(groups) for index in group}
            for groups in self.groups
        ]

    @cached_property
    def indices(self) -> list[int]:
        """The nodes that stand on some wire, in the order of the list."""
        return sorted(set().union(*self.places))

    @cached_property
    def partners(self) -> list[dict[int, tuple[int, int]]]:
        """For each wire and gate on it: another wire of the gate, and the gate's place there."""
        partners: list[dict[int, tuple[int, int]]] = [{} for _ in self.groups]
        for index in self.indices:
            wires, _, prices = self.nodes[index]
            for wire, other in zip(wires, wires[1:] + wires[:1]) if prices else ():
                partners[wire][index] = other, self.places[other][index]
        return partners

    def pairs(self) -> Iterator[tuple[int, int, Prices]]:
        """The wires that should be coupled, gate by gate. A wide gate asks for a chain."""
        for wires, _, prices in map(self.nodes.__getitem__, self.indices):
            if prices is not None:
                yield from ((first, second, prices) for first, second in itertools.pairwise(wires))
