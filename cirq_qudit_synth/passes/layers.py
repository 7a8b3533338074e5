"""Sorts steps into layers, so that the steps of one kind form long runs."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Container, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Wires, group_indices


class LayerRun(NamedTuple):
    """Connected entangling steps of one layer, by index, with their wires and total weight."""

    wires: Wires
    weight: int
    entangling: list[int]


class Layered:
    """Even layers hold the steps whose blocks are `chosen`, and odd layers the others.

    Sorting by layer keeps the order on every wire, and among the kept steps.

    Args:
        count: The number of wires.
        weights: Of the chosen blocks on several wires.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        count: int,
        chosen: Container[Block],
        weights: Mapping[Block, int],
    ) -> None:
        self._steps, self._count, self._weights = steps, count, weights
        # Chosen one-qudit steps get no layer, and follow the step before them. Kept steps may
        # depend on each other through measurement keys, so they share a further wire.
        placed = [
            (index, wires, True)
            if block in weights
            else (index, (*wires, -1) if block.matrix is None and block.is_kept else wires, False)
            for index, (wires, block, _) in enumerate(steps)
            if block in weights or (block not in chosen and (wires or block.is_kept))
        ]
        self._layers = _latest(placed, _earliest(placed, self._count), self._count)
        self._entangling = [index for index, _, is_chosen in placed if is_chosen]

    def dense_runs(self) -> list[LayerRun]:
        """The runs of several steps that weigh about twice as much as a tree on their wires.

        A tree of entanglers cannot be thinned, and little is gained on a graph that is nearly one.
        """
        steps, indices = self._steps, self._entangling
        touched = [steps[index][0] for index in indices]
        sizes = np.fromiter(map(len, touched), int)
        layers = np.repeat([self._layers[index] for index in indices], sizes)
        # A node is a wire in a layer, and a step links its first wire to each of its wires.
        places = layers * self._count + np.fromiter(chain.from_iterable(touched), int)
        nodes, ends = np.unique(places, return_inverse=True)
        first = ends[sizes.cumsum() - sizes]
        links = np.ones(len(ends)), (np.repeat(first, sizes), ends)
        # Older SciPy searches only graphs with the 32-bit indices that a matrix picks.
        graph = scipy.sparse.csr_matrix(links, (len(nodes),) * 2)
        labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        of_step = labels[first]
        totals = np.bincount(of_step, [self._weights[steps[index][1]] for index in indices])
        is_dense = totals >= np.maximum(2 * np.bincount(labels) - 3, 3)
        taken = np.flatnonzero((is_dense & (np.bincount(of_step) > 1))[of_step])
        runs = []
        for label, within in group_indices(of_step[taken].tolist()).items():
            members = [indices[place] for place in taken[within].tolist()]
            wires = tuple(sorted({wire for index in members for wire in steps[index][0]}))
            runs.append(LayerRun(wires, int(totals[label]), members))
        return runs

    def with_singles(self, entangling: Sequence[int]) -> tuple[int, ...]:
        """A run's steps, and the chosen one-qudit steps between them, in order."""
        members, seen = list(entangling), set()
        for index in entangling:
            for wire in self._steps[index].wires:
                if wire in seen:
                    members += self._singles_before(index, wire)
                seen.add(wire)
        return tuple(sorted(members))

    def replaced(self, replacements: Mapping[tuple[int, ...], Step]) -> list[Step]:
        """The steps layer by layer, with others in the place of some runs."""
        kept: list[Step | None] = list(self._steps)
        for members, step in replacements.items():
            for index in members:
                kept[index] = None
            kept[members[0]] = step
        # A step without a layer takes that of the step before it. If it is not inside a run there,
        # it follows the run's first step, whose place the replacement has.
        order, latest = [], [-1] * self._count
        for index, (wires, _, _) in enumerate(self._steps):
            layer = self._layers.get(index, latest[wires[0]] if wires else -1)
            order.append((layer, index))
            for wire in wires:
                latest[wire] = layer
        return [each for _, index in sorted(order) if (each := kept[index]) is not None]

    def _singles_before(self, index: int, wire: int) -> list[int]:
        singles = self._on_wires[wire]
        end = start = bisect_left(singles, index)
        while singles[start - 1] not in self._layers:
            start -= 1
        return singles[start:end]

    @cached_property
    def _on_wires(self) -> list[list[int]]:
        indices: list[list[int]] = [[] for _ in range(self._count)]
        for index, step in enumerate(self._steps):
            for wire in step[0]:
                indices[wire].append(index)
        return indices


def _earliest(placed: Sequence[tuple[int, Wires, bool]], count: int) -> dict[int, int]:
    reached, layers = [0] * (count + 1), {}
    for index, wires, is_chosen in placed:
        if len(wires) == 1:
            layers[index] = reached[wires[0]] = reached[wires[0]] | 1
            continue
        layer = 0
        for wire in wires:
            if reached[wire] > layer:
                layer = reached[wire]
        layers[index] = layer = layer + layer % 2 if is_chosen else layer | 1
        for wire in wires:
            reached[wire] = layer
    return layers


def _latest(
    placed: Sequence[tuple[int, Wires, bool]], layers: dict[int, int], count: int
) -> dict[int, int]:
    """Moves chosen steps up to those that follow them, since a run's wires join it unevenly."""
    end = 2 * len(placed) + 1
    limits = [end] * (count + 1)
    for index, wires, is_chosen in reversed(placed):
        if len(wires) == 1:
            layers[index] = limits[wires[0]] = limits[wires[0]] - 1 | 1
            continue
        limit, is_followed = end, False
        for wire in wires:
            if limits[wire] < limit:
                limit = limits[wire]
            is_followed = is_followed or not limits[wire] % 2
        if not is_chosen:
            layers[index] = limit - 1 | 1
        elif is_followed:
            layers[index] = limit - limit % 2
        for wire in wires:
            limits[wire] = layers[index]
    return layers
