"""Commutes CINC towards each other and merges those that share their control state.

A CINC is Λ_v(V), a projector on its control and a unitary on its target, whatever one-qudit gates
surround it. Two of them commute when those operators do on each wire that they share. Two with the
same wires and projector make Λ_v(V₂V₁), which may need one CINC or none.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import Action, Entangler, GateList
from cirq_qudit_synth.linalg.arrays import (
    Array,
    Wires,
    dagger,
    distance_from_phase,
    largest_entry,
    read_only,
)
from cirq_qudit_synth.linalg.elementary import identity, increment
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.synthesis.controls.controlled import increment_form

# Bounding the search keeps the pass linear.
_LOOK_BACK = 32
_CONTROL, _TARGET = 0, 1


@cache
def _operators(dimension: int) -> Array:
    """What a CINC does to its control and to its target."""
    return read_only(np.array([np.diag(identity(dimension)[-1]), increment(dimension)]))


def cancel_steps(gates: GateList, tolerance: float) -> GateList:
    """An equal list with no more CINC; the same object if nothing can merge."""
    if gates.count < 2:
        return gates
    chains = _Chains(gates, tolerance / 10)
    hits, stops = chains.survey()
    # On each wire, the last CINC that merged, and whether it has just uncovered an earlier one.
    merged_at, uncovered = [-1] * len(gates.dims), [False] * len(gates.dims)
    for step, (control, target) in enumerate(chains.pairs if hits else ()):
        is_worth_trying = (
            step in hits
            or uncovered[control]
            or uncovered[target]
            or merged_at[control] >= stops[2 * step]
            or merged_at[target] >= stops[2 * step + 1]
        )
        has_merged = is_worth_trying and chains.merge(step)
        uncovered[control] = uncovered[target] = has_merged
        if has_merged:
            merged_at[control] = merged_at[target] = step
    return chains.rewritten() if chains.removed else gates


class _Survey(NamedTuple):
    """The CINC that can merge as the list stands, and for each slot the CINC that blocks it."""

    hits: set[int]
    stops: list[int]


class _Chains:
    """The CINC of a list, linked along each wire. CINC i has the slots 2i and 2i + 1.

    A slot holds the one-qudit gate before it. Other entries break a chain, and the gate before such
    a break, or before the end, gets a slot after those of all the CINC.
    """

    def __init__(self, gates: GateList, tolerance: float) -> None:
        self._gates, self._tolerance, self.removed = gates, tolerance, set[int]()
        self.pairs: list[Wires] = []
        # Each entry that is not a one-qudit gate, with its first slot.
        self._nodes: list[tuple[Wires, Action, int]] = []
        size = 2 * gates.count
        self._before: list[Array | None] = [None] * size
        self._previous = [-1] * size
        before, previous, pairs, nodes = self._before, self._previous, self.pairs, self._nodes
        since: list[Array | None] = [None] * len(gates.dims)
        last = [-1] * len(gates.dims)
        for wires, action in gates:
            if isinstance(action, np.ndarray):
                earlier = since[wires[0]]
                since[wires[0]] = action if earlier is None else action @ earlier
            elif type(action) is Entangler and action.matrix is None:
                (control, target), slot = wires, 2 * len(pairs)
                before[slot], before[slot + 1] = since[control], since[target]
                previous[slot], previous[slot + 1] = last[control], last[target]
                last[control], last[target] = slot, slot + 1
                since[control] = since[target] = None
                pairs.append(wires)
                nodes.append((wires, action, slot))
            else:
                nodes.append((wires, action, len(before)))
                for wire in wires:
                    before.append(since[wire])
                    previous.append(last[wire])
                    since[wire], last[wire] = None, -1
        self._end = len(before)
        before += since
        previous += last
        self._next: dict[int, int] = {}

    def survey(self) -> _Survey:
        """Walks back from all CINC at once, on the target and then on the control."""
        count = len(self.pairs)
        stops = np.full(2 * count, count)
        if len(set(self.pairs)) == count:
            return _Survey(set(), [])
        pairs, previous = np.array(self.pairs), np.array(self._previous)
        codes = pairs @ (len(self._gates.dims), 1)
        sizes = np.array(self._gates.dims)[pairs.ravel()]
        # Only a CINC whose wires have had one before can merge.
        firsts = set(dict(zip(reversed(self.pairs), range(count)[::-1])).values())
        steps = np.array([step for step in range(count) if step not in firsts])
        stacks: dict[int, tuple[Array, Array]] = {}
        for role in (_TARGET, _CONTROL):
            hit = np.zeros(count, dtype=bool)
            for size in sorted(set(self._gates.dims)):
                slots = 2 * steps + role
                if len(slots := slots[sizes[slots] == size]):
                    stacks[size] = stacks.get(size) or self._stack(sizes, size)
                    self._walk(slots, role, stacks[size], previous, codes, hit, stops)
            if not len(steps := np.flatnonzero(hit)):
                break
        return _Survey(set(steps.tolist()), stops.tolist())

    def _stack(self, sizes: Array, size: int) -> tuple[Array, Array]:
        """The gates in slots of one size, after an identity, and each slot's place among them."""
        before = self._before
        slots = [s for s in np.flatnonzero(sizes == size).tolist() if before[s] is not None]
        places = np.zeros(len(sizes), dtype=int)
        places[slots] = np.arange(1, len(slots) + 1)
        return np.array([identity(size), *map(before.__getitem__, slots)]), places

    def _walk(
        self,
        slots: Array,
        role: int,
        stack: tuple[Array, Array],
        previous: Array,
        codes: Array,
        hit: Array,
        stops: Array,
    ) -> None:
        """Moves each slot's operator back for as long as it commutes, and marks what it meets."""
        gates, places = stack
        size, tolerance, at = gates.shape[-1], self._tolerance, slots
        operators = _operators(size)[role : role + 1].repeat(len(slots), axis=0)
        for _ in range(_LOOK_BACK):
            if not (alive := previous[at] >= 0).any():
                return
            slots, at, operators = slots[alive], at[alive], operators[alive]
            between = gates[places[at]]
            operators, at = dagger(between) @ operators @ between, previous[at]
            stops[slots] = at // 2
            twins = np.flatnonzero(codes[slots // 2] == codes[at // 2])
            if len(twins):
                hit[slots[twins[_may_merge(operators[twins], role, tolerance)]] // 2] = True
            if not (alive := _commutes(operators, at % 2 == _TARGET, tolerance)).any():
                return
            slots, at, operators = slots[alive], at[alive], operators[alive]

    def _has_twin(self, step: int, role: int) -> bool:
        slot, pair = 2 * step + role, self.pairs[step]
        for _ in range(_LOOK_BACK):
            if (slot := self._previous[slot]) < 0:
                break
            if self.pairs[slot // 2] == pair:
                return True
        return False

    def _reachable(self, step: int, role: int, oldest: int = 0) -> dict[int, Array]:
        """Earlier CINC on the same wires, with this one's operator as it is just after each."""
        pair, slot = self.pairs[step], 2 * step + role
        both = _operators(self._gates.dims[pair[role]])
        operator, reached = both[role], {}
        for _ in range(_LOOK_BACK):
            between, slot = self._before[slot], self._previous[slot]
            if slot < 2 * oldest:
                break
            if between is not None:
                operator = dagger(between) @ operator @ between
            if self.pairs[slot // 2] == pair:
                reached[slot // 2] = operator
            other = both[slot % 2]
            if np.abs(operator.dot(other) - other.dot(operator)).max() > self._tolerance:
                break
        return reached

    def merge(self, step: int) -> bool:
        """Merges a CINC into an earlier one if it can, and says whether it did."""
        if not (self._has_twin(step, _TARGET) and self._has_twin(step, _CONTROL)):
            return False
        levels, size = self._gates.dims_of(self.pairs[step])
        tolerance, on_target = self._tolerance, self._reachable(step, _TARGET)
        if not on_target:
            return False
        for earlier, projector in self._reachable(step, _CONTROL, min(on_target)).items():
            is_same_control = largest_entry(projector - _operators(levels)[_CONTROL]) <= tolerance
            if earlier not in on_target or not is_same_control:
                continue
            product = on_target[earlier] @ increment(size)
            if distance_from_phase(product) <= tolerance:
                self._phase_on_control(earlier, float(np.angle(product[0, 0])))
                self._remove(earlier)
                self._remove(step)
                return True
            if abs(product.trace()) <= size * tolerance:
                angles, vectors = diagonalize_unitary(product)
                if (form := increment_form(angles, tolerance)) is not None:
                    basis, slot = vectors @ form[1], 2 * earlier + _TARGET
                    self._phase_on_control(earlier, form[0])
                    self._insert_before(slot, dagger(basis))
                    self._insert_after(slot, basis)
                    self._remove(step)
                    return True
        return False

    def rewritten(self) -> GateList:
        """The list with all merges made."""
        before, entries = self._before, list[tuple[Wires, Action]]()
        gone = {2 * step for step in self.removed}
        for wires, action, first in self._nodes:
            if first not in gone:
                for slot, wire in enumerate(wires, first):
                    if (gate := before[slot]) is not None:
                        entries.append(((wire,), gate))
                entries.append((wires, action))
        result = self._gates.with_entries(entries, 0.0)
        result.count -= len(gone)
        for wire, gate in enumerate(before[self._end :]):
            if gate is not None:
                result.local(wire, gate)
        return result

    def _phase_on_control(self, step: int, angle: float) -> None:
        phases = identity(self._gates.dims[self.pairs[step][_CONTROL]]).copy()
        phases[-1, -1] = np.exp(1j * angle)
        self._insert_before(2 * step + _CONTROL, phases)

    def _following(self, slot: int) -> int:
        if not self._next:
            self._next = dict(zip(self._previous, range(len(self._previous))))
        return self._next[slot]

    def _insert_before(self, slot: int, matrix: Array) -> None:
        earlier = self._before[slot]
        self._before[slot] = matrix if earlier is None else matrix @ earlier

    def _insert_after(self, slot: int, matrix: Array) -> None:
        later = self._before[following := self._following(slot)]
        self._before[following] = matrix if later is None else later @ matrix

    def _remove(self, step: int) -> None:
        self.removed.add(step)
        for slot in (2 * step, 2 * step + 1):
            following, earlier = self._following(slot), self._previous[slot]
            if (gate := self._before[slot]) is not None:
                self._insert_after(slot, gate)
            self._previous[following], self._next[earlier] = earlier, following


def _commutes(operators: Array, with_increment: Array, tolerance: float) -> Array:
    """Whether each operator commutes with INC, or else with the projector on the top level."""
    back = np.arange(-1, operators.shape[-1] - 1)
    shifted = operators[:, back[:, None], back]
    border = np.maximum(np.abs(operators[:, -1, :-1]), np.abs(operators[:, :-1, -1])).max(axis=1)
    return np.where(with_increment, largest_entry(operators - shifted), border) <= tolerance


def _may_merge(operators: Array, role: int, tolerance: float) -> Array:
    """Whether each operator is the CINC's own projector, or makes a phase or a step with INC."""
    size = operators.shape[-1]
    if role == _CONTROL:
        return largest_entry(operators - _operators(size)[_CONTROL]) <= tolerance
    powers = products = operators @ increment(size)
    # With INC's spectrum, every power below the last is traceless.
    is_step = np.abs(powers.trace(axis1=1, axis2=2)) <= size * tolerance
    for _ in range(1, size // 2):
        powers = powers @ products
        is_step &= np.abs(powers.trace(axis1=1, axis2=2)) <= size**2 * tolerance
    return is_step | (distance_from_phase(products) <= tolerance)
