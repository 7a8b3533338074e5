"""Chooses the site of a device on which each wire starts, and the swaps that move it later."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires

_STARTS = 16
_LOOK_AHEAD = 20
# The distance between sites that no path joins.
_APART = 1e9


class Layout:
    """Wires of dimensions `dims`, which operations join in `groups`, on a graph of sites."""

    def __init__(
        self, graph: nx.Graph, site_dims: Dims, dims: Dims, groups: Sequence[Wires]
    ) -> None:
        for dimension, needed in Counter(dims).items():
            if (available := site_dims.count(dimension)) < needed:
                raise ValueError(
                    f"The circuit has {needed} qudits of dimension {dimension}, but the device "
                    f"has {available}."
                )
        self._graph, self._site_dims, self._dims = graph, np.array(site_dims), dims
        self._pairs = [list(itertools.combinations(group, 2)) for group in groups]
        self._distances = np.full((len(site_dims),) * 2, _APART)
        for site, lengths in nx.all_pairs_shortest_path_length(graph):
            self._distances[site, list(lengths)] = list(lengths.values())
        self._weights = np.zeros((len(dims),) * 2)
        for first, second in itertools.chain.from_iterable(self._pairs):
            self._weights[[first, second], [second, first]] += 1

    def placement(self, fixed: Mapping[int, int]) -> list[int]:
        """The site of each wire: grown greedily from several starts, then improved by exchanges."""
        free = [wire for wire in range(len(self._dims)) if wire not in fixed]
        starts = [dict(fixed)]
        if free:
            partners = np.count_nonzero(self._weights, axis=1)
            # The most and the least connected wire, each on sites of every kind.
            for wire in (extreme(free, key=partners.__getitem__) for extreme in (max, min)):
                sites = sorted(self._vacant(wire, fixed), key=self._graph.degree)
                picks = np.unique(np.linspace(0, len(sites) - 1, _STARTS).round().astype(int))
                starts += [{**fixed, wire: sites[pick]} for pick in picks]
        grown = sorted(map(self._grown, starts), key=self._cost)
        best = min((self._improved(sites, free) for sites in grown[:4]), key=self._cost)
        if self._cost(best) >= _APART:
            raise ValueError(
                "No placement was found in which coupled pairs connect all qudits that interact."
            )
        return best.tolist()

    def swaps(self, start: Sequence[int]) -> list[list[tuple[int, int]]]:
        """The swaps before each operation: those that shorten it and, in sum, the next ones."""
        sites = np.array(start)
        upcoming = np.array([pair for pairs in self._pairs for pair in pairs], dtype=int)
        plan, done = [], 0
        for pairs in self._pairs:
            window, chosen = upcoming[done : done + len(pairs) + _LOOK_AHEAD], []
            while pairs and (swap := self._best_swap(sites, window, len(pairs))) is not None:
                sites = _exchanged(sites, *swap)
                chosen.append(swap)
            plan.append(chosen)
            done += len(pairs)
        return plan

    def _best_swap(self, sites: Array, window: Array, current: int) -> tuple[int, int] | None:
        """The first `current` pairs of the window are due. Each swap brings those closer."""
        lengths = self._distances[sites[window[:, 0]], sites[window[:, 1]]]
        options = []
        for site in np.unique(sites[window[:current]]).tolist():
            for other in self._graph[site]:
                if self._site_dims[site] == self._site_dims[other]:
                    moved = _exchanged(sites, site, other)
                    gains = lengths - self._distances[moved[window[:, 0]], moved[window[:, 1]]]
                    if gains[:current].sum() > 0 and gains.sum() > 0:
                        options.append((-gains @ 0.9 ** np.arange(len(gains)), site, other))
        return min(options)[1:] if options else None

    def _vacant(self, wire: int, taken: Mapping[int, int]) -> list[int]:
        fitting = np.flatnonzero(self._site_dims == self._dims[wire]).tolist()
        return sorted(set(fitting).difference(taken.values()))

    def _grown(self, start: Mapping[int, int]) -> Array:
        """Adds the wire most tied to those placed, on the site that is nearest to them."""
        taken, ties = dict(start), self._weights[list(start)].sum(axis=0)
        while len(taken) < len(self._dims):
            ties[list(taken)] = -1
            wire = int(ties.argmax())
            sites = self._vacant(wire, taken)
            distances = self._distances[np.ix_(sites, list(taken.values()))]
            taken[wire] = sites[int((distances @ self._weights[wire, list(taken)]).argmin())]
            ties += self._weights[wire]
        return np.array([taken[wire] for wire in range(len(taken))], dtype=int)

    def _improved(self, sites: Array, free: Sequence[int]) -> Array:
        """Moves or exchanges free wires for as long as that shortens the total distance."""
        pinned = np.delete(sites, free)
        is_improving = True
        while is_improving:
            is_improving = False
            for wire in free:
                # What each wire would pay on each site, and then what it would gain by going there.
                prices = self._weights @ self._distances[sites]
                gains = prices[np.arange(len(sites)), sites][:, None] - prices
                total = gains[wire].copy()
                total[sites] += gains[:, sites[wire]]
                total[sites] -= 2 * self._weights[wire] * self._distances[sites[wire], sites]
                total[self._site_dims != self._dims[wire]] = total[pinned] = 0
                if total.max() > 0:
                    sites, is_improving = _exchanged(sites, sites[wire], int(total.argmax())), True
        return sites

    def _cost(self, sites: Array) -> float:
        return float((self._weights * self._distances[np.ix_(sites, sites)]).sum())


def _exchanged(sites: Array, first: int, second: int) -> Array:
    return np.where(sites == first, second, np.where(sites == second, first, sites))
