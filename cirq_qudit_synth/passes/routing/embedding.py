"""Looks for a placement in which every pair that interacts is coupled.

It is a backtracking search for a subgraph. Sets of sites are the bits of integers. Two wires that k
gates link can stand at most k couplings apart, which rules out most sites early.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cache

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import shortest_path

from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.passes.routing.sites import Sites

# How many sites are tried in all: a constant, and more for each wire.
_EFFORT = 1000
_EFFORT_PER_WIRE = 100


def embedding(
    weights: Array, dims: Dims, sites: Sites, site_costs: Array, fixed: Mapping[int, int]
) -> dict[int, int] | None:
    """The sites of the wires that interact or are `fixed`, if the search finds any.

    Of those that it finds it takes the cheapest: the sum of `weights` times the prices of
    couplings, and of `site_costs`, which has a row for each wire.
    """
    degrees = np.count_nonzero(weights, axis=1)
    room = np.array([len(row) for row in sites.couplings])
    if (np.sort(degrees)[::-1] > np.sort(room)[::-1][: len(degrees)]).any():
        return None
    options = {
        wire: _bits(np.flatnonzero((room >= degrees[wire]) & (np.array(sites.dims) == size)))
        & (1 << fixed[wire] if wire in fixed else -1)
        for wire, size in enumerate(dims)
        if degrees[wire] or wire in fixed
    }
    search = _Search(weights, sites, site_costs)
    # Cheap couplings first is a poor way to find any embedding at all, so that comes second.
    search.run(options, minds_cost=False)
    if search.best is not None and search.excess > 0:
        search.run(options, minds_cost=True)
    return search.best


class _Search:
    """Branch and bound on the `excess` of a placement's cost over the least conceivable."""

    def __init__(self, weights: Array, sites: Sites, site_costs: Array) -> None:
        self._sites = sites
        self._site_costs = (
            site_costs - site_costs.min(axis=1, keepdims=True, initial=math.inf)
        ).tolist()
        self._ties = [{w: row[w] for w in np.flatnonzero(row).tolist()} for row in weights]
        links = shortest_path(scipy.sparse.csr_array(weights), "D", unweighted=True)
        self._links = np.minimum(links, len(sites.dims)).astype(int).tolist()
        self._within = cache(self._sites_within)
        self.best: dict[int, int] | None = None
        self.excess = math.inf

    def run(self, options: dict[int, int], minds_cost: bool) -> None:
        """Each site of the first wire gets a share of the effort, lest one bad start use it up."""
        if not options:
            self.best, self.excess = {}, 0.0
            return
        effort = _EFFORT + _EFFORT_PER_WIRE * len(options)
        wire = self._next_wire(options)
        starts = self._ranked(wire, options[wire], {}, minds_cost)
        share = max(effort // max(len(starts), 1), 10 * len(options))
        for start in starts:
            if effort <= 0 or self.excess == 0 or (self.best is not None and not minds_cost):
                return
            effort -= self._descend(options, wire, start, share, minds_cost)

    def _descend(
        self,
        options: dict[int, int],
        wire: int,
        start: tuple[float, int],
        effort: int,
        minds_cost: bool,
    ) -> int:
        """Searches below one start, and returns the effort that it took."""
        placed: dict[int, int] = {}
        stack: list[tuple[dict[int, int], int, float, Iterator[tuple[float, int]]]]
        stack, spent = [(options, wire, 0.0, iter([start]))], 0
        while stack and spent < effort:
            options, wire, excess, choices = stack[-1]
            placed.pop(wire, None)
            if (choice := next(choices, None)) is None or excess + choice[0] >= self.excess:
                stack.pop()
                continue
            spent += 1
            placed[wire], links, site = choice[1], self._links[wire], choice[1]
            rest = {w: bits & self._within(site, links[w]) for w, bits in options.items()}
            del rest[wire]
            if not rest:
                self.best, self.excess = dict(placed), excess + choice[0]
                if not minds_cost:
                    break
            elif all(rest.values()):
                wire = self._next_wire(rest)
                ranked = self._ranked(wire, rest[wire], placed, minds_cost)
                stack.append((rest, wire, excess + choice[0], iter(ranked)))
        return spent

    def _next_wire(self, options: dict[int, int]) -> int:
        """The one with the fewest sites left. A chain is thus begun at its end."""
        return min(options, key=lambda wire: (options[wire].bit_count(), len(self._ties[wire])))

    def _ranked(
        self, wire: int, bits: int, placed: dict[int, int], minds_cost: bool
    ) -> list[tuple[float, int]]:
        """Sites with their excess. Those with few free neighbours come first, and leave no gaps."""
        taken, found = set(placed.values()), []
        ties = [(placed[w], weight) for w, weight in self._ties[wire].items() if w in placed]
        while bits:
            site = (bits & -bits).bit_length() - 1
            bits &= bits - 1
            prices = self._sites.couplings[site]
            excess = sum(weight * (prices[other] - self._sites.least) for other, weight in ties)
            excess += self._site_costs[wire][site]
            found.append((minds_cost * excess, len(prices.keys() - taken), site, excess))
        return [(excess, site) for _, _, site, excess in sorted(found)]

    def _sites_within(self, site: int, hops: int) -> int:
        """The other sites at most so many couplings away. As many as there are sites is any."""
        is_near = (self._sites.hops[site] <= hops) | (hops == len(self._sites.dims))
        return _bits(np.flatnonzero(is_near)) & ~(1 << site)


def _bits(sites: Iterable[int]) -> int:
    return sum(1 << int(site) for site in sites)
