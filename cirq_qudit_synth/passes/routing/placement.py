"""Chooses the sites on which wires start, so that those that interact stand close together."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.passes.routing.dependencies import Dependencies
from cirq_qudit_synth.passes.routing.embedding import embedding
from cirq_qudit_synth.passes.routing.sites import APART, Sites

# How many starts may fail on a device that is in several pieces.
_ATTEMPTS = 32
_TURN_WEIGHT = 4


class Layout:
    """The wires of a circuit, of dimensions `dims`, on a device. Some are `fixed` to sites.

    `site_costs` holds, for each wire, what it pays on each site apart from its entanglers. A
    placement lists the site of each wire, and then the empty sites.
    """

    def __init__(
        self,
        circuit: Dependencies,
        dims: Dims,
        sites: Sites,
        site_costs: Array,
        fixed: Mapping[int, int],
    ) -> None:
        self._dims, self._sites, self._site_costs, self._fixed = dims, sites, site_costs, fixed
        self._site_dims = np.array(sites.dims)
        self._free = [wire for wire in range(len(dims)) if wire not in fixed]
        # The entanglers between two wires, and how often they are successive partners of a third.
        self._counts, self._turns = np.zeros((2, len(dims), len(dims)))
        previous: dict[int, int] = {}
        for first, second, prices in circuit.pairs():
            for wire, partner in ((first, second), (second, first)):
                self._counts[wire, partner] += prices.gate
                self._turns[previous.get(wire, partner), partner] += prices.gate
                previous[wire] = partner
        self._turns = (self._turns + self._turns.T) * (1 - np.eye(len(dims)))

    def perfect(self) -> list[int] | None:
        """A placement that needs no swap, if one is found."""
        found = embedding(self._counts, self._dims, self._sites, self._site_costs, self._fixed)
        return None if found is None else self.completed(self._grown(found, self._counts))

    def starts(self, count: int, rng: random.Random) -> Iterator[list[int]]:
        """Different placements, each grown from one wire and then improved by exchanges.

        Every other one keeps successive partners of a wire together, for it to walk along.
        """
        found = 0
        for attempt in range(count + _ATTEMPTS if self._free else 1):
            weights = self._counts + _TURN_WEIGHT * self._turns * (attempt % 2)
            sites = self._improved(self._grown(self._seed(attempt, rng), weights), weights)
            if self.connects(sites):
                yield self.completed(sites)
                if (found := found + 1) == count:
                    return

    def pinned(self, placement: Sequence[int]) -> list[int]:
        """The placement with the fixed wires put back on their sites."""
        sites = np.array(placement)
        for wire, site in self._fixed.items():
            sites = _exchanged(sites, sites[wire], site)
        return sites.tolist()

    def connects(self, placement: Sequence[int] | Array) -> bool:
        """Whether couplings join all wires that interact."""
        sites = np.asarray(placement)[: len(self._dims)]
        return not self._counts[self._sites.hops[np.ix_(sites, sites)] >= APART].any()

    def completed(self, sites: Sequence[int] | Array) -> list[int]:
        """The sites of the circuit's wires as a placement."""
        return list(dict.fromkeys([*map(int, sites), *range(len(self._site_dims))]))

    def cost_of_sites(self, placement: Sequence[int]) -> float:
        """What the wires pay for standing there."""
        return float(sum(row[site] for row, site in zip(self._site_costs, placement)))

    def _seed(self, attempt: int, rng: random.Random) -> dict[int, int]:
        """The busiest wire in the middle, the first one at the edge, and then any wire anywhere."""
        if not self._free or (self._fixed and attempt < 2):
            return dict(self._fixed)
        busiest = max(self._free, key=lambda wire: self._counts[wire].sum())
        wire = (busiest, self._free[0])[attempt] if attempt < 2 else rng.choice(self._free)
        sites = self._vacant(wire, self._fixed)
        nearest = np.sort(self._sites.distances[sites], axis=1)[:, : len(self._dims)]
        ranked = [sites[index] for index in np.argsort(nearest.sum(axis=1), kind="stable")]
        # On a device much larger than the circuit, that of the best region will do.
        edge = min(len(self._dims), len(ranked)) - 1
        site = ranked[attempt * edge] if attempt < 2 else rng.choice(ranked)
        return {**self._fixed, wire: site}

    def _vacant(self, wire: int, taken: Mapping[int, int]) -> list[int]:
        fitting = np.flatnonzero(self._site_dims == self._dims[wire]).tolist()
        return sorted(set(fitting).difference(taken.values()))

    def _grown(self, start: Mapping[int, int], weights: Array) -> Array:
        """Adds the wire most tied to those placed, on the site that is nearest to them."""
        taken, ties = dict(start), weights[list(start)].sum(axis=0)
        while len(taken) < len(self._dims):
            ties[list(taken)] = -1
            wire = int(ties.argmax())
            sites = self._vacant(wire, taken)
            distances = self._sites.distances[np.ix_(sites, list(taken.values()))]
            prices = distances @ weights[wire, list(taken)] + self._site_costs[wire, sites]
            taken[wire] = sites[int(prices.argmin())]
            ties += weights[wire]
        return np.array([taken[wire] for wire in range(len(taken))], dtype=int)

    def _improved(self, sites: Array, weights: Array) -> Array:
        """Moves or exchanges free wires for as long as that lowers the total price."""
        distances, pinned = self._sites.distances, list(self._fixed.values())
        gains, calm = None, 0
        for wire in itertools.cycle(self._free):
            if gains is None:
                # What each wire would pay on each site, and then what it would gain by going there.
                prices = weights @ distances[sites] + self._site_costs
                gains = prices[np.arange(len(sites)), sites][:, None] - prices
                rounding = 1e-12 * prices.max()
            total = gains[wire].copy()
            total[sites] += gains[:, sites[wire]]
            total[sites] -= 2 * weights[wire] * distances[sites[wire], sites]
            total[self._site_dims != self._dims[wire]] = total[pinned] = 0
            if total.max() > rounding:
                sites, gains, calm = _exchanged(sites, sites[wire], int(total.argmax())), None, 0
            elif (calm := calm + 1) == len(self._free):
                break
        return sites


def _exchanged(sites: Array, first: int, second: int) -> Array:
    return np.where(sites == first, second, np.where(sites == second, first, sites))
