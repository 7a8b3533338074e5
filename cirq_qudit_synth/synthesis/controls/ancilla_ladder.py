"""Many controls at linear cost, by counting them into wires whose level is known.

A clean ancilla is such a wire. So is a control that has been counted: wherever the count says that
it fired, its level is known, and elsewhere nothing that it counts in turn matters. These are
Khattar and Gidney's conditionally clean ancillas.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.conditions import Condition, Control
from cirq_qudit_synth.ir.gate_list import GateList, step_cost
from cirq_qudit_synth.linalg.arrays import Dims, Wires, dagger
from cirq_qudit_synth.linalg.elementary import givens

_EIGHTH_TURN = givens(2, 0, 1, np.pi / 8, -np.pi / 2)
_BACK = dagger(_EIGHTH_TURN)
# Counting always pays while more than five flags are left, so shorter ladders need no plan.
_LONGEST_LADDERS = 4


class Flag(NamedTuple):
    """A control, or a wire that stands for several, with the dimension of its wire."""

    wire: int
    values: tuple[int, ...]
    levels: int

    @property
    def weight(self) -> int:
        """The CINC count of a step under this flag."""
        return step_cost(self.values, self.levels)

    @property
    def can_count(self) -> bool:
        """Whether its level is known where it fires."""
        return len(self.values) == 1

    @property
    def capacity(self) -> int:
        """How many flags it can count."""
        return max(2, self.levels - 1)


Flags = tuple[Flag, ...]


def ranked(flags: Iterable[Flag]) -> Flags:
    """The flags that are cheapest to read, and count the most, first."""
    return tuple(sorted(flags, key=lambda f: (f.weight, len(f.values), -f.levels, f.wire)))


def flags_of(controls: Iterable[Control], dims: Sequence[int]) -> Flags:
    """Some controls as `ranked` flags."""
    return ranked(Flag(wire, values, dims[wire]) for wire, values in controls)


def condition_of(flags: Iterable[Flag]) -> Condition:
    """The condition that all the flags fire."""
    return tuple(sorted((flag.wire, flag.values) for flag in flags))


def anonymous(flags: Flags) -> Flags:
    """Flags of the same costs on standard wires and levels, as a key for remembered plans."""
    return tuple(Flag(i, tuple(range(len(f.values))), f.levels) for i, f in enumerate(flags))


class Rung(NamedTuple):
    """Counts some flags into `counter`, a wire taken to hold its one firing level.

    Each flag is one step. A qubit takes two flags in three steps, by Margolus's Toffoli gate up to
    a sign, which undoing the rung removes.
    """

    counter: Flag
    counted: Flags

    @property
    def flag(self) -> Flag:
        """Fires where all the counted flags do."""
        wire, (start,), levels = self.counter
        return Flag(wire, ((start + min(len(self.counted), levels - 1)) % levels,), levels)

    @property
    def cost(self) -> int:
        """The number of CINC."""
        weights = [flag.weight for flag in self.counted]
        return sum(weights) + min(weights) * (self.counter.levels == 2)

    def gates(self, like: GateList) -> GateList:
        """The rung, on the wires of another list."""
        gates, wire = like.blank(), self.counter.wire
        if self.counter.levels > 2:
            for flag in self.counted:
                gates.step(flag.wire, flag.values, wire)
            return gates
        once, twice = sorted(self.counted, key=lambda flag: -flag.weight)
        gates.local(wire, _EIGHTH_TURN)
        for flag, turn in ((twice, _EIGHTH_TURN), (once, _BACK), (twice, _BACK)):
            gates.step(flag.wire, flag.values, wire)
            gates.local(wire, turn)
        return gates


class Ladder(NamedTuple):
    """Rungs of `cost` CINC, after which all of `flags` fire exactly where the given ones did."""

    rungs: Sequence[Rung]
    cost: int
    flags: Flags

    def gates(self, like: GateList) -> GateList:
        """The ladder, on the wires of another list."""
        gates = like.blank()
        for rung in self.rungs:
            gates.extend(rung.gates(like))
        return gates

    def around(self, inner: GateList) -> GateList:
        """The ladder, then `inner`, then the ladder undone."""
        gates = self.gates(inner)
        undone = gates.inverse()
        gates.extend(inner)
        gates.extend(undone)
        return gates


def ladders(flags: Flags, anchors: Iterable[Flag], *, to_one: bool = False) -> list[Ladder]:
    """No ladder and the few longest ones, which are right wherever all the anchors fire.

    One anchor brings the flags down to two. With `to_one`, two anchors bring them down to one, but
    on qubits and qutrits that takes linear depth unless there is a third.
    """
    rungs = _rungs(flags, anchors, to_one)
    found, standing, cost = [Ladder([], 0, flags)], set(flags), 0
    for length, rung in enumerate(rungs, 1):
        standing.difference_update(rung.counted)
        standing.add(rung.flag)
        cost += rung.cost
        if length > len(rungs) - _LONGEST_LADDERS:
            found.append(Ladder(rungs[:length], cost, ranked(standing)))
    return found


def clean_ladders(controls: Iterable[Control], clean: Wires, dims: Dims) -> list[Ladder]:
    """The ladders worth trying for two or more controls, which start in clean ancillas."""
    flags, anchors = flags_of(controls, dims), flags_of([(wire, (0,)) for wire in clean], dims)
    found = ladders(flags, anchors)[1:]
    if len(anchors) > 1 and len(found[-1].flags) > 1:
        found += ladders(flags, anchors, to_one=True)[-1:]
    if flags[0].weight < flags[-1].weight:
        # What is counted is read only twice, which suits the dear controls.
        found += ladders(flags[::-1], anchors)[1:]
    return found


def _rungs(flags: Flags, known: Iterable[Flag], reserves: bool) -> list[Rung]:
    """Each round makes one flag by a tree of rungs, and the wires that it counted serve the next.

    A round holds back one counter, to join its flag to that of the later rounds at the end.
    """
    waiting = deque(flags)
    rungs: list[Rung] = []
    rounds: list[tuple[Flag, Flag | None]] = []
    while len(waiting) > 1 and (counters := [f for f in ranked(known) if f.can_count]):
        reserve = None
        if reserves and len(counters) > 1 and _reach(counters) < len(waiting):
            reserve = counters.pop()
        tree = deque(waiting.popleft() for _ in range(min(len(waiting), _reach(counters))))
        first = len(rungs)
        for counter in counters:
            if len(tree) > 1:
                size = min(counter.capacity, len(tree))
                rungs.append(Rung(counter, tuple(tree.popleft() for _ in range(size))))
                tree.append(rungs[-1].flag)
        rounds.append((tree[0], reserve))
        known, reserves = [flag for rung in rungs[first:] for flag in rung.counted], True
    for flag, reserve in reversed(rounds):
        waiting.appendleft(flag)
        if reserve is not None:
            size = min(reserve.capacity, len(waiting))
            rungs.append(Rung(reserve, tuple(waiting.popleft() for _ in range(size))))
            waiting.appendleft(rungs[-1].flag)
    return rungs


def _reach(counters: Iterable[Flag]) -> int:
    """How many flags a tree of these counters takes."""
    return 1 + sum(counter.capacity - 1 for counter in counters)


def useful_ancillas(controls: int, levels: int) -> int:
    """The ancillas that bring that many controls down to one, and one for a cascaded entangler."""
    return 1 + max(0, -((1 - controls) // max(1, levels - 2)))
