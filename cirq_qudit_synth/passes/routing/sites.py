"""A device as the router sees it: what it costs to bring two sites together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.passes.routing.dependencies import Prices

# The distance between sites that no path joins.
APART = 1e9
# How much longer a step of a bridge is between different dimensions.
_CROSSING = 3


class Sites:
    """Qudits of dimensions `dims`, and the price of an entangler on each coupled pair.

    `swap_counts` gives the entanglers of a swap by dimension, and `gate_count` those of a typical
    gate. Prices are at most 1.

    Attributes:
        couplings: For each site, the price to each neighbour.
        unit: For each site, the least of those.
        least: The least of all.
        swaps: For each site, its neighbours of equal dimension, each with the price there and the
            price of a whole swap.
        distances: The least price of a typical gate between two sites, swaps included.
        rows: The same as lists, which are faster to index.
        settled: For each site, the neighbours with which a gate is best done at once.
        hops: The fewest couplings between two sites.
    """

    def __init__(
        self,
        dims: Dims,
        prices: Mapping[tuple[int, int], float],
        swap_counts: Mapping[int, float],
        gate_count: float,
    ) -> None:
        self.dims = dims
        self.couplings: list[dict[int, float]] = [{} for _ in dims]
        for (first, second), price in prices.items():
            self.couplings[first][second] = self.couplings[second][first] = price
        self.unit = [min(row.values(), default=1.0) for row in self.couplings]
        self.least = min(prices.values(), default=1.0)
        self.swaps = [
            [(t, price, price * swap_counts[size]) for t, price in row.items() if dims[t] == size]
            for size, row in zip(dims, self.couplings)
        ]
        gates, moves, steps = np.zeros((3, len(dims), len(dims)))
        for site, (row, swaps) in enumerate(zip(self.couplings, self.swaps)):
            gates[site, list(row)] = list(row.values())
            steps[site] = _CROSSING * gates[site]
            for other, price, whole in swaps:
                steps[site, other], moves[site, other] = price, whole
        self.hops = _shortest(1.0 * (gates > 0))
        self._hops = self.hops.tolist()
        self._mean_steps = (_shortest(steps) / np.maximum(self.hops, 1)).tolist()
        there_and_back = 2 * max(swap_counts.values(), default=3 * gate_count)
        self.distances = _meeting_prices(gate_count * gates, moves, there_and_back * steps)
        self.rows: list[list[float]] = self.distances.tolist()
        self.settled = [
            {t for t, price in row.items() if gate_count * price <= self.distances[s, t] * 1.001}
            for s, row in enumerate(self.couplings)
        ]

    def price_in_place(self, prices: Prices, first: int, second: int) -> float:
        """What a gate between two sites costs if both qudits stay there."""
        if (price := self.couplings[first].get(second)) is not None:
            return prices.gate * price
        count = prices.gate + prices.first_hop + (self._hops[first][second] - 2) * prices.next_hop
        return float(count * self._mean_steps[first][second])

    def price_of_group(self, prices: Prices, sites: Sequence[int]) -> float:
        """What a wide gate costs, whose `prices` are for each link of a tree on its sites."""
        links = [[a != b and self.price_in_place(prices, a, b) for a in sites] for b in sites]
        return float(minimum_spanning_tree(scipy.sparse.csr_array(np.array(links, float))).sum())


def _meeting_prices(gates: Array, moves: Array, bridges: Array) -> Array:
    """Shortest paths through three copies of the device: one end moves, a gate, the other moves."""
    size = len(gates)
    # A zero would be no edge at all.
    onwards = np.eye(size) * np.finfo(float).tiny
    blocks = [[moves, gates, None], [None, bridges, onwards], [None, None, moves]]
    layers = scipy.sparse.block_array(
        [[None if b is None else scipy.sparse.csr_array(b) for b in row] for row in blocks]
    )
    distances = _shortest(layers.tocsr(), np.arange(size))[:, 2 * size :]
    np.fill_diagonal(distances, 0)
    return np.minimum(distances, distances.T)


def _shortest(graph: Array, starts: Array | None = None) -> Array:
    # Dense input would lose the edges that are nearly zero.
    found = shortest_path(scipy.sparse.csr_array(graph), "D", indices=starts)
    return np.minimum(found, APART)
