"""One pass through a circuit that inserts swaps, after SABRE (Li, Ding and Xie, ASPLOS 2019).

Every gate whose turn has come runs as soon as its qudits are coupled. When none can, the move is
taken whose price is lowest after what it saves the next few gates of the qudits that it moves. A
move is a swap, which is cheaper straight after a gate on its pair, or a bridge.
"""

from __future__ import annotations

import copy
import itertools
import math
import random
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from cirq_qudit_synth.passes.routing.dependencies import Dependencies
from cirq_qudit_synth.passes.routing.sites import Sites

_LOOK_AHEAD = 4
# These three are in entanglers: the spread of scores, which makes trials differ; the handicap of a
# bridge, which brings nothing closer; and that of each entangler that a move must wait for.
_NOISE = 0.7
_BRIDGE = 0.5
_DELAY = 0.02


class Swap(NamedTuple):
    """Exchanges two sites. It `follows` the gate of that index, if one was last on both."""

    first: int
    second: int
    follows: int | None


# A swap, or the index of a node.
Event: TypeAlias = Swap | int
# A wire, a gate whose turn has come on it, and the gate's other wire.
_Request: TypeAlias = tuple[int, int, int]


class Sweep:
    """A circuit on its way. `start` has a wire for every site, beyond the circuit's if need be.

    Attributes:
        site_of: Where each wire stands.
        cost: The estimated price of the entanglers so far.
        done: How many nodes have run.
    """

    def __init__(
        self, circuit: Dependencies, sites: Sites, start: Sequence[int], rng: random.Random
    ) -> None:
        self._nodes, self._groups, self._partners = circuit.nodes, circuit.groups, circuit.partners
        self._sites, self._random = sites, rng.random
        self._weights = _weights(max(map(len, circuit.groups)))
        self.site_of, self.cost, self.done = list(start), 0.0, 0
        self._wire_at = sorted(range(len(start)), key=start.__getitem__)
        # The events since the last copy, and those before it as nested pairs.
        self._events: list[Event] = []
        self._history: tuple[tuple, list[Event]] | tuple[()] = ()  # type: ignore[type-arg]
        # For each site: when it is free, and its last gate if nothing has touched it since.
        self._clocks = [0.0] * len(start)
        self._last: list[int | None] = [None] * len(start)
        # For each wire: the place of its current group, what is left of that, and for its next
        # gates the partner, the weights for that rank, and the place on the partner.
        self._places = [-1] * len(self._groups)
        self._left: list[list[int]] = [[] for _ in self._groups]
        self._ahead: list[list[tuple[int, list[float], int]]] = [[] for _ in self._groups]
        # For each node of a current group, on how many wires its turn has yet to come.
        self._blocked: dict[int, int] = {}
        self._front: dict[int, _Request] = {}
        self._due: list[int] = []
        for wire in range(len(self._groups)):
            self._open_next_group(wire)
        for wire in range(len(start)):
            self._look_ahead(wire)
        self._run_due()

    @property
    def is_finished(self) -> bool:
        """Whether all nodes have run."""
        return not self._front

    def advance(self, goal: float = math.inf) -> Sweep:
        """Goes on until `goal` nodes have run, or all."""
        patience, idle = 4 * math.isqrt(len(self.site_of)) + 4, 0
        while self._front and self.done < goal:
            done = self.done
            if idle < patience:
                self._move(self._front.values())
                self._run_due()
            else:
                # Gates may pull a qudit to and fro for ever. One that is served alone must arrive.
                wire, index, partner = min(self._front.values(), key=self._remoteness)
                while self.done == done:
                    self._move([(wire, index, partner), (partner, index, wire)])
                    self._run_due()
            idle = 0 if self.done > done else idle + 1
        return self

    def fork(self) -> Sweep:
        """An independent copy."""
        other = copy.copy(self)
        for name in ("site_of", "_wire_at", "_clocks", "_last", "_places", "_left", "_ahead"):
            setattr(other, name, getattr(self, name).copy())
        other._blocked, other._front, other._due = self._blocked.copy(), self._front.copy(), []
        other._events, other._history = [], (self._history, self._events)
        return other

    def events(self) -> list[Event]:
        """All swaps and nodes so far, in time order."""
        parts, history = [self._events], self._history
        while history:
            history, part = history
            parts.append(part)
        return list(itertools.chain.from_iterable(reversed(parts)))

    def outlook(self, usual: float) -> float:
        """By how much the next gates are further apart than `usual`."""
        site_of, places, total = self.site_of, self._places, 0.0
        for site, ahead in zip(site_of, self._ahead):
            row = self._sites.rows[site]
            for partner, weights, place in ahead:
                total += weights[place - places[partner]] * (row[site_of[partner]] - usual)
        return total / 2

    def _remoteness(self, request: _Request) -> float:
        return self._sites.rows[self.site_of[request[0]]][self.site_of[request[2]]]

    def _move(self, requests: Iterable[_Request]) -> None:
        """Takes the best swap that brings one of these wires nearer its partner, or a bridge."""
        site_of, sites, clocks, last = self.site_of, self._sites, self._clocks, self._last
        best = math.inf
        choice: tuple[int, int, float] | int = 0
        for wire, index, partner in requests:
            site, goal = site_of[wire], site_of[partner]
            to_goal = sites.rows[goal]
            now, is_stuck = to_goal[site], True
            for other, unit, price in sites.swaps[site]:
                if to_goal[other] < now and other != goal:
                    if (gate := last[site]) is not None and gate == last[other]:
                        price = unit * self._nodes[gate].prices.swap  # type: ignore[union-attr]
                    score = price - self._gain(site, other) + unit * _NOISE * self._random()
                    score += _DELAY * max(clocks[site], clocks[other])
                    if score < best:
                        best, choice = score, (site, other, price)
                    is_stuck = False
            if is_stuck or wire < partner:
                price = sites.price_in_place(self._nodes[index].prices, site, goal)  # type: ignore[arg-type]
                score = price - now + _BRIDGE * sites.unit[site]
                score += _DELAY * max(clocks[site], clocks[goal])
                if score < best:
                    best, choice = score, index
        if isinstance(choice, int):
            self._run(choice)
        else:
            self._swap(*choice)

    def _gain(self, first: int, second: int) -> float:
        """What exchanging two sites saves the next gates of their wires."""
        site_of, places, gain = self.site_of, self._places, 0.0
        here, there = self._sites.rows[first], self._sites.rows[second]
        for partner, weights, place in self._ahead[self._wire_at[first]]:
            if (site := site_of[partner]) != second:
                gain += weights[place - places[partner]] * (here[site] - there[site])
        for partner, weights, place in self._ahead[self._wire_at[second]]:
            if (site := site_of[partner]) != first:
                gain += weights[place - places[partner]] * (there[site] - here[site])
        return gain

    def _swap(self, first: int, second: int, price: float) -> None:
        wire_at, last, clocks = self._wire_at, self._last, self._clocks
        follows = last[first] if last[first] == last[second] else None
        self._events.append(Swap(first, second, follows))
        self.cost += price
        last[first] = last[second] = None
        clocks[first] = clocks[second] = max(clocks[first], clocks[second]) + price
        wires = wire_at[first], wire_at[second] = wire_at[second], wire_at[first]
        self.site_of[wires[0]], self.site_of[wires[1]] = first, second
        for wire in wires:
            self._due += [index for index in self._left[wire] if not self._blocked[index]]
            if len(self._left[wire]) > 1:
                self._look_ahead(wire)

    def _run_due(self) -> None:
        """Runs what can run. A swap that would merge with a gate is weighed before the next one."""
        site_of, sites, due, last = self.site_of, self._sites, self._due, self._last
        fresh: list[tuple[int, int, int]] = []
        while due or fresh:
            if fresh:
                index, first, second = fresh.pop()
                if last[first] == last[second] == index:
                    self._swap_if_worthwhile(index, first, second)
            elif self._blocked.get(index := due.pop()) == 0:
                wires, _, prices = self._nodes[index]
                if prices is None or len(wires) > 2:
                    self._run(index)
                elif (second := site_of[wires[1]]) in sites.settled[first := site_of[wires[0]]]:
                    self._run(index)
                    fresh.append((index, first, second))

    def _swap_if_worthwhile(self, gate: int, first: int, second: int) -> None:
        for other, unit, whole in self._sites.swaps[first]:
            if other == second:
                price = unit * self._nodes[gate].prices.swap  # type: ignore[union-attr]
                # Later moves have bargains of their own, unless this one is the greater.
                if self._gain(first, second) > price * price / whole + unit * 1e-9:
                    self._swap(first, second, price)

    def _run(self, index: int) -> None:
        wires, roles, prices = self._nodes[index]
        if prices is not None and len(wires) > 2:
            self._gather(wires)
        standing, price = [self.site_of[wire] for wire in wires], 0.0
        if prices is not None and len(wires) == 2:
            price = self._sites.price_in_place(prices, *standing)
        elif prices is not None:
            price = self._sites.price_of_group(prices, standing)
        time = max([self._clocks[site] for site in standing], default=0.0) + price
        for site in standing:
            self._clocks[site] = time
            self._last[site] = index if prices is not None and len(wires) == 2 else None
        self._events.append(index)
        self.cost += price
        self.done += 1
        del self._blocked[index]
        known = len(self._due)
        for wire in roles:
            # Forks share these lists.
            self._left[wire] = [other for other in self._left[wire] if other != index]
            if not self._left[wire]:
                self._open_next_group(wire)
        for wire in {*wires, *(w for other in self._due[known:] for w in self._nodes[other].wires)}:
            self._look_ahead(wire)

    def _gather(self, wires: Sequence[int]) -> None:
        """Moves each wire of a wide gate up to those that are together, as far as it can go."""
        site_of, rows = self.site_of, self._sites.rows
        waiting = sorted(wires, key=lambda w: sum(rows[site_of[w]][site_of[v]] for v in wires))
        cluster = {site_of[waiting.pop(0)]}

        def distance(site: int) -> float:
            return min(rows[site][member] for member in cluster)

        while waiting:
            waiting.remove(wire := min(waiting, key=lambda wire: distance(site_of[wire])))
            while cluster.isdisjoint(self._sites.settled[site := site_of[wire]]):
                steps = [
                    (price + distance(other) - self._gain(site, other) / 100, other, price)
                    for other, _, price in self._sites.swaps[site]
                    if other not in cluster and distance(other) < distance(site)
                ]
                if not steps:
                    break
                self._swap(site, *min(steps)[1:])
            cluster.add(site)

    def _open_next_group(self, wire: int) -> None:
        self._places[wire] += 1
        if self._places[wire] < len(self._groups[wire]):
            self._left[wire] = self._groups[wire][self._places[wire]]
            for index in self._left[wire]:
                self._blocked[index] = self._blocked.get(index, len(self._nodes[index].roles)) - 1
                if not self._blocked[index]:
                    self._due.append(index)

    def _look_ahead(self, wire: int) -> None:
        """Notes a wire's next gates. Of those that commute, the nearest come first."""
        partners, blocked, site_of = self._partners[wire], self._blocked, self.site_of
        coming = [index for index in self._left[wire] if index in partners]
        if len(coming) > 1:
            row = self._sites.rows[site_of[wire]]
            coming.sort(key=lambda index: (blocked[index], row[site_of[partners[index][0]]]))
        if coming and not blocked[coming[0]]:
            self._front[wire] = wire, coming[0], partners[coming[0]][0]
        else:
            self._front.pop(wire, None)
        place = self._places[wire] + 1
        for group in self._groups[wire][place : place + max(_LOOK_AHEAD - len(coming), 0)]:
            coming += group
        found = filter(None, map(partners.get, coming))
        self._ahead[wire] = [(p, row, place) for row, (p, place) in zip(self._weights, found)]


@lru_cache(maxsize=8)
def _weights(length: int) -> list[list[float]]:
    """How much a gate counts, by the number of gates before it on each of its two wires."""
    return [
        [0.7 * 0.5 ** (max(j, k) + 0.3 * min(j, k)) if j + k else 1.0 for k in range(length + 1)]
        for j in range(_LOOK_AHEAD)
    ]
