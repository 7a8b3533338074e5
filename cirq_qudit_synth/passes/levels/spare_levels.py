"""Builds diagonal gates under many controls from two-qudit gates, by way of empty levels."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, TypeAlias

import networkx as nx
import numpy as np

from cirq_qudit_synth.ir.conditions import Condition
from cirq_qudit_synth.ir.factors import Phases
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Array, wrapped
from cirq_qudit_synth.passes.levels.pieces import Pieces
from cirq_qudit_synth.passes.levels.slots import Levels, Room, Term, term_table
from cirq_qudit_synth.passes.levels.trees import and_tree

Rooms: TypeAlias = Mapping[int, Room]

_LARGEST_TABLE = 4096
# The phases of more terms than this may be cheaper as one table.
_FEW_TERMS = 4
_ROUNDING = 1e-13


class TermBuilder:
    """Builds terms on real wires.

    Args:
        pieces: Makes and prices the blocks.
        graph: The coupled wires; None couples all.
        relays: Wires that hold two levels whenever a term begins, and so can pass a flag on.
        in_chains: Whether controls are gathered one by one, from the last wire to the first.
    """

    def __init__(
        self,
        pieces: Pieces,
        graph: nx.Graph | None = None,
        relays: Rooms | None = None,
        in_chains: bool = False,
    ) -> None:
        self._pieces, self._graph, self._relays = pieces, graph, relays or {}
        self._in_chains = in_chains
        self._paths = cache(lambda start: nx.single_source_shortest_path(graph, start))

    def distance(self, first: int, second: int) -> int:
        """The number of couplings between two wires."""
        if self._graph is None:
            return 1
        path = self._paths(first).get(second)
        return len(self._graph) if path is None else len(path) - 1

    def couples(self, wires: Sequence[int]) -> bool:
        """Whether each of some wires is coupled to each other."""
        pairs = itertools.combinations(wires, 2)
        return self._graph is None or all(self._graph.has_edge(*pair) for pair in pairs)

    def price(self, steps: Sequence[Step]) -> float:
        """What the steps cost, with an estimate for those that the device has to carry."""
        total = 0.0
        for wires, block, _ in steps:
            if len(wires) > 1 and not block.is_kept:
                detour = max(self.distance(wires[0], wire) for wire in wires[1:]) - 1
                total += self._pieces.price(block) * (1 + 2 * block.dims[0] * detour)
        return total

    def steps(self, term: Term, parts: Sequence[Term] | None, rooms: Rooms) -> list[Step]:
        """The cheapest steps for a term, which is the sum of `parts` that are single phases."""
        ways = [self._pieces.cancelled(way) for way in self._ways(term, parts, rooms)]
        return min(ways, key=self.price)

    def _ways(self, term: Term, parts: Sequence[Term] | None, rooms: Rooms) -> Iterator[list[Step]]:
        body = term.phases.wires
        if parts is not None:
            # A phase without a condition may be symbolic, and then needs a wire to stand on.
            always = ((term.wires[0], rooms[term.wires[0]].occupied),)
            parts = [part._replace(condition=part.condition or always) for part in parts]
            yield [step for part in parts for step in self._single_phase(part, rooms)]
        if not body and parts is not None:
            return
        if len(body) == 1 and parts is not None and self._graph is not None:
            # A target among its controls must pass their flags on, for each of its levels in turn.
            angles, variables = term.phases.angles, term.phases.variables
            each = [
                Term(
                    tuple(sorted([*term.condition, (body[0], (x,))])), Phases((), angle, variables)
                )
                for x, angle in zip(rooms[body[0]].occupied, np.moveaxis(angles, -1, 0))
                if angle.any()
            ]
            yield [step for part in each for step in self._single_phase(part, rooms)]
        moves, flags, grown = self._gathered(
            term.condition, rooms, beside=body[0] if body else None
        )
        back = self._pieces.undone(moves)
        size = math.prod(rooms[wire].dimension for wire in body)
        if parts is None or len(body) == 1 or (len(parts) > _FEW_TERMS and size <= _LARGEST_TABLE):
            yield [*moves, *self.core(Term(flags, term.phases), grown), *back]
        if parts is not None and len(parts) > 1 and moves:
            inner = [
                Term((*flags, *(c for c in part.condition if c[0] in body)), part.phases)
                for part in parts
            ]
            yield [*moves, *(s for part in inner for s in self._single_phase(part, grown)), *back]

    def _single_phase(self, term: Term, rooms: Rooms) -> list[Step]:
        if len(term.condition) <= 2:
            return self.core(term, rooms)
        ways = []
        # Two sides halve the depth, but a flag without children is cheaper to act on.
        for one_sided in (True,) if self._in_chains else (False, True):
            moves, flags, grown = self._gathered(term.condition, rooms, one_sided=one_sided)
            core = self.core(Term(flags, term.phases), grown)
            ways.append([*moves, *core, *self._pieces.undone(moves)])
        return min(ways, key=self.price)

    def core(self, term: Term, rooms: Rooms) -> list[Step]:
        """A term as it stands."""
        wires, variables = term.wires, term.phases.variables
        own = [rooms[wire] for wire in wires]
        if len(wires) > 2:
            return [Step(wires, self._pieces.ordinary(term, own))]

        table = term_table(term, own)
        ways = [[Step(wires, self._pieces.completer.block(own, table, variables))]]
        if len(wires) == 2 and term.condition and (variables or self.distance(*wires) > 1):
            ways += self._by_reflections(*term.condition[0], wires[1], table, variables, rooms)
        return min(ways, key=self.price) if len(ways) > 1 else ways[0]

    def _by_reflections(
        self,
        control: int,
        firing: Levels,
        target: int,
        table: Array,
        variables: tuple[Any, ...],
        rooms: Rooms,
    ) -> Iterator[list[Step]]:
        """Singly controlled phases from reflections, which hold no symbol and can be relayed."""
        source, room, complete = rooms[control], rooms[target], self._pieces.completer.block
        angles = table[..., source.occupied.index(firing[0]), :]

        def sign(sender: Room, levels: Levels) -> Block:
            return complete((sender, room), np.outer(np.isin(sender.occupied, levels), angles))

        def flip(sender: Room, levels: Levels) -> Block:
            return self._pieces.flip(sender, levels, room, *room.occupied)

        if not variables and np.abs(wrapped(2 * angles)).max() < _ROUNDING:
            yield self._reflection(control, firing, target, rooms, sign)
        elif len(room.occupied) == 2:
            flips = self._reflection(control, firing, target, rooms, flip)
            mean = angles.mean(axis=-1, keepdims=True)
            on_control = complete([source], mean * np.isin(source.occupied, firing), variables)
            forth, back = (complete([room], (angles - mean) / by, variables) for by in (2, -2))
            yield [
                *(Step((control,), on_control), Step((target,), forth), *flips),
                *(Step((target,), back), *self._pieces.undone(flips)),
            ]

    def _gathered(
        self, condition: Condition, rooms: Rooms, beside: int | None = None, one_sided: bool = False
    ) -> tuple[list[Step], Condition, Rooms]:
        """Moves, the shorter condition that holds after them, and the rooms then."""
        if len(condition) < 2:
            return [], condition, rooms
        firing, rooms, steps = dict(condition), dict(rooms), []
        most = 1 if self._in_chains else None
        capacity = {w: len(rooms[w].spare[:most]) * (len(levels) == 1) for w, levels in condition}
        distance = None if self._graph is None else self.distance
        tree = and_tree(capacity, distance, beside=beside, one_sided=one_sided)
        for child, parent in tree.moves:
            room, (old,), new = rooms[parent], firing[parent], rooms[parent].spare[0]

            def flip(control: Room, levels: Levels) -> Block:
                return self._pieces.flip(control, levels, room, old, new)  # noqa: B023

            move = self._pieces.move(rooms[child], firing[child], room, old, new)
            ways = [[Step((child, parent), move)]]
            if self.distance(child, parent) > 1:
                ways.append(self._reflection(child, firing[child], parent, rooms, flip))
            steps += min(ways, key=self.price)
            rooms[parent] = room._replace(occupied=tuple(sorted((*room.occupied, new))))
            firing[parent] = (new,)
        return steps, tuple((wire, firing[wire]) for wire in tree.flags), rooms

    def _reflection(
        self,
        control: int,
        firing: Levels,
        target: int,
        rooms: Rooms,
        reflection: Callable[[Room, Levels], Block],
    ) -> list[Step]:
        """A controlled reflection, in four gates for each wire between if all hold two levels."""
        path = [] if self._graph is None else self._paths(control).get(target, [])
        between = [
            self._relays.get(wire) and rooms.get(wire, self._relays[wire]) for wire in path[1:-1]
        ]
        relays = [room for room in between if room and len(room.occupied) == 2]
        if not between or len(relays) < len(between):
            return [Step((control, target), reflection(rooms[control], firing))]
        senders = [(rooms[control], firing), *((room, room.occupied[1:]) for room in relays)]
        hops = [
            Step(pair, self._pieces.flip(*sender, room, *room.occupied))
            for pair, sender, room in zip(itertools.pairwise(path), senders, relays)
        ]
        # This adds the control to every relay, whatever those hold.
        ladder = [*self._pieces.undone(hops[1:]), *hops]
        acting = Step((path[-2], target), reflection(*senders[-1]))
        return [acting, *ladder, acting, *self._pieces.undone(ladder)]
