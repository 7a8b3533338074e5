"""Finds a cheap plan: a perfect placement if there is one, or else the best of many sweeps."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from cirq_qudit_synth.passes.routing.dependencies import Dependencies
from cirq_qudit_synth.passes.routing.placement import Layout
from cirq_qudit_synth.passes.routing.sites import Sites
from cirq_qudit_synth.passes.routing.sweeps import Event, Sweep

_STARTS = 4
# Later gates hardly depend on where the wires began.
_GATES_FOR_STARTS = 600
# The last pass runs several sweeps side by side, and every few nodes goes on from the best.
_SIDE_BY_SIDE = 8
_SURVIVORS = 3
_STRIDE = 5
# A circuit with more nodes than this gets fewer sweeps.
_LONG = 3000


class Plan(NamedTuple):
    """A routed circuit. Wires beyond the circuit's stand for the sites that it leaves empty.

    Attributes:
        cost: The estimated price of all entanglers and of the sites.
        start: The site of each wire at first.
        end: The site of each wire at last.
        events: The swaps and the indices of nodes, in time order.
    """

    cost: float
    start: list[int]
    end: list[int]
    events: Sequence[Event]


class Search:
    """Plans for one circuit. `given` are the sites that it may already be made for."""

    def __init__(
        self, circuit: Dependencies, sites: Sites, layout: Layout, given: Sequence[int] | None
    ) -> None:
        self._circuit, self._sites, self._layout = circuit, sites, layout
        self._given = layout.pinned(layout.completed(given)) if given else None

    @cached_property
    def perfect(self) -> Plan | None:
        """The cheapest plan found in which no gate is distant."""
        starts = [self._given] if self._given and self._is_perfect(self._given) else []
        if (found := self._layout.perfect()) is not None:
            starts.append(found)
        return min(map(self._standing, starts), key=_cost, default=None)

    def rough_cost(self, rng: random.Random) -> float:
        """The cost of the perfect plan, or else of the better of two sweeps."""
        if self.perfect is not None:
            return self.perfect.cost
        starts = self._layout.starts(2, rng)
        plans = (self._plan(s, Sweep(self._circuit, self._sites, s, rng).advance()) for s in starts)
        return min(map(_cost, plans), default=math.inf)

    def best(self, rng: random.Random) -> Plan:
        """The cheapest plan found."""
        perfect = self.perfect
        if perfect is not None and not self._may_gain(perfect):
            return perfect
        starts = [*self._layout.starts(_STARTS, rng), *([perfect.start] if perfect else [])]
        if self._given and not starts and self._layout.connects(self._given):
            starts = [self._given]
        if not starts:
            raise ValueError(
                "No placement was found in which coupled pairs connect all qudits that interact."
            )
        indices = self._circuit.indices
        opening = self._circuit.only(indices[:_GATES_FOR_STARTS])
        backwards = opening.reversed()
        tried = [p for start in starts for p in self._to_and_fro(opening, backwards, start, rng)]
        plans = [*map(self._standing, starts), self._side_by_side(min(tried, key=_cost).start, rng)]
        return min(plans + tried * (len(indices) <= _GATES_FOR_STARTS), key=_cost)

    def _is_perfect(self, start: list[int]) -> bool:
        couplings = self._sites.couplings
        return all(start[b] in couplings[start[a]] for a, b, _ in self._circuit.pairs())

    def _may_gain(self, perfect: Plan) -> bool:
        """Whether better couplings could pay for a swap."""
        least = self._sites.least
        floor = least * sum(prices.gate for _, _, prices in self._circuit.pairs())
        return perfect.cost - self._layout.cost_of_sites(perfect.end) > floor + least

    def _standing(self, start: list[int]) -> Plan:
        """The plan without swaps."""
        cost = self._layout.cost_of_sites(start) + sum(
            self._sites.price_in_place(prices, start[first], start[second])
            for first, second, prices in self._circuit.pairs()
        )
        return Plan(cost, start, start, self._circuit.indices)

    def _to_and_fro(
        self, circuit: Dependencies, backwards: Dependencies, start: list[int], rng: random.Random
    ) -> Iterator[Plan]:
        """A sweep forwards, and another from where a sweep backwards from its end arrives."""
        plan = self._plan(start, Sweep(circuit, self._sites, start, rng).advance())
        yield plan
        start = self._layout.pinned(Sweep(backwards, self._sites, plan.end, rng).advance().site_of)
        if self._layout.connects(start):
            yield self._plan(start, Sweep(circuit, self._sites, start, rng).advance())

    def _side_by_side(self, start: list[int], rng: random.Random) -> Plan:
        width = max(min(_SIDE_BY_SIDE, _SIDE_BY_SIDE * _LONG // len(self._circuit.indices)), 2)
        sweeps = [Sweep(self._circuit, self._sites, start, rng)]
        while not all(sweep.is_finished for sweep in sweeps):
            goal = min(sweep.done for sweep in sweeps if not sweep.is_finished) + _STRIDE
            parents = itertools.islice(itertools.cycle(sweeps), width)
            forks = [sweep.fork().advance(goal) for sweep in parents]
            # Forks are unequally far, so what is done counts at the usual price.
            usual = forks[0].cost / max(forks[0].done, 1)
            scored = {f.cost + f.outlook(usual) - usual * f.done: f for f in forks}
            sweeps = [scored[score] for score in sorted(scored)[: min(_SURVIVORS, width // 2)]]
        return min((self._plan(start, sweep) for sweep in sweeps), key=_cost)

    def _plan(self, start: list[int], sweep: Sweep) -> Plan:
        cost = sweep.cost + self._layout.cost_of_sites(sweep.site_of)
        return Plan(cost, start, sweep.site_of, sweep.events())


def _cost(plan: Plan) -> float:
    return plan.cost
