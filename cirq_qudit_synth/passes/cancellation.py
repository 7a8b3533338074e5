"""Commutes CINC towards each other and merges those that share their control state.

A CINC is Λ_v(V), a projector on its control and a unitary on its target, whatever one-qudit gates
surround it. Two of them commute when those operators do on each wire that they share. Two with the
same wires and projector make Λ_v(V₂V₁), which may need one CINC or none.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from cirq_qudit_synth.ir.gate_list import Action, Entangler, Entry, GateList
from cirq_qudit_synth.linalg.arrays import (
    Array,
    Wires,
    dagger,
    distance_from_phase,
    group_indices,
    largest_entry,
    read_only,
)
from cirq_qudit_synth.linalg.elementary import identity, increment
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.synthesis.controls.controlled import increment_form

# Bounding the search keeps the pass linear.
_LOOK_BACK = 32


@cache
def _operator(dimension: int, role: int) -> Array:
    """What a CINC does to its control (role 0) or its target (role 1)."""
    return increment(dimension) if role else read_only(np.diag(identity(dimension)[-1]))


def _is_step(action: Action) -> bool:
    return isinstance(action, Entangler) and action.matrix is None


def cancel_steps(gates: GateList, tolerance: float) -> GateList:
    """An equal list with no more CINC; the same object if nothing can merge."""
    entries = list(gates)
    tolerance /= 10
    promising = _promising(entries, gates.dims, tolerance)
    if not promising:
        return gates
    stream = _Stream(gates.dims, tolerance)
    for index, (wires, action) in enumerate(entries):
        stream.add(wires, action, index in promising)
    if not stream.has_merged:
        return gates
    result = gates.blank()
    result.phase = gates.phase
    stream.write(result)
    return result


def _promising(entries: list[Entry], dims: Wires, tolerance: float) -> set[int]:
    """The CINC that can merge with, or move past, their predecessors. One test a stack decides."""
    # For each wire: the one-qudit gate since its last CINC, and that CINC's wires.
    since: list[Array | None] = [None] * len(dims)
    last: list[Wires] = [()] * len(dims)
    steps = []
    for index, (wires, action) in enumerate(entries):
        if isinstance(action, np.ndarray):
            since[wires[0]] = action
            continue
        if _is_step(action):
            control, target = wires
            if last[control] and last[target]:
                steps.append(
                    (index, since[control], since[target], (wires, last[control], last[target]))
                )
            last[control] = last[target] = wires
            since[control] = since[target] = None
        else:
            for wire in wires:
                last[wire], since[wire] = (), None
    promising: set[int] = set()
    for (wires, *earlier), members in group_indices(step[3] for step in steps).items():
        chosen = [steps[member] for member in members]
        for role in (1, 0):
            size = dims[wires[role]]
            between = np.array(
                [identity(size) if s[1 + role] is None else s[1 + role] for s in chosen]
            )
            moved = dagger(between) @ _operator(size, role) @ between
            other = _operator(size, earlier[role].index(wires[role]))
            product = moved @ other
            keep = largest_entry(product - other @ moved) <= tolerance
            if role and earlier[role] == wires:
                # A phase has the largest trace there is, and INC's spectrum has none.
                trace = np.abs(np.trace(product, axis1=1, axis2=2))
                keep |= np.minimum(trace, size - trace) <= size * tolerance
            chosen = [step for step, kept in zip(chosen, keep.tolist()) if kept]
            if not chosen:
                break
        promising.update(step[0] for step in chosen)
    return promising


@dataclass(eq=False, slots=True)
class _Node:
    """An entry other than a one-qudit gate, with the one-qudit gate before it on each wire."""

    wires: Wires
    action: Action | None
    before: dict[int, Array]


class _Stream:
    """Takes entries in time order, and merges each CINC backwards if it can."""

    def __init__(self, dims: Wires, tolerance: float) -> None:
        self._dims, self._tolerance = dims, tolerance
        self._nodes: list[_Node] = []
        self._on_wire: list[list[_Node]] = [[] for _ in dims]
        self._pending: dict[int, Array] = {}
        # Wires on which a merge has just uncovered an earlier gate.
        self._changed: set[int] = set()
        self.has_merged = False

    def add(self, wires: Wires, action: Action, promising: bool) -> None:
        if isinstance(action, np.ndarray):
            earlier = self._pending.get(wires[0])
            self._pending[wires[0]] = action if earlier is None else action @ earlier
            return
        worth_trying = promising or not self._changed.isdisjoint(wires)
        if worth_trying and _is_step(action) and self._merge(wires):
            self._changed.update(wires)
            self.has_merged = True
            return
        self._changed.difference_update(wires)
        node = _Node(wires, action, {w: self._pending.pop(w) for w in wires if w in self._pending})
        self._nodes.append(node)
        for wire in wires:
            self._on_wire[wire].append(node)

    def write(self, gates: GateList) -> None:
        for node in self._nodes:
            if node.action is not None:
                for wire, matrix in node.before.items():
                    gates.local(wire, matrix)
                gates.append(node.wires, node.action)
        for wire, matrix in self._pending.items():
            gates.local(wire, matrix)

    def _reachable(self, wires: Wires, role: int) -> dict[_Node, Array]:
        """Earlier CINC on the same wires, with the new one's operator as it is just after each."""
        wire, size = wires[role], self._dims[wires[role]]
        operator, between = _operator(size, role), self._pending.get(wire)
        reached = {}
        for node in self._on_wire[wire][: -_LOOK_BACK - 1 : -1]:
            if node.action is None or not _is_step(node.action):
                break
            if between is not None:
                operator = dagger(between) @ operator @ between
            if node.wires == wires:
                reached[node] = operator
            other = _operator(size, node.wires.index(wire))
            if largest_entry(operator @ other - other @ operator) > self._tolerance:
                break
            between = node.before.get(wire)
        return reached

    def _merge(self, wires: Wires) -> bool:
        control, target = wires
        levels, size = self._dims[control], self._dims[target]
        on_target = self._reachable(wires, 1)
        for node, projector in self._reachable(wires, 0).items() if on_target else ():
            if (
                node not in on_target
                or largest_entry(projector - _operator(levels, 0)) > self._tolerance
            ):
                continue
            product = on_target[node] @ increment(size)
            if distance_from_phase(product) <= self._tolerance:
                self._phase_on_control(node, float(np.angle(product[0, 0])))
                self._remove(node)
                return True
            if abs(product.trace()) <= size * self._tolerance:
                angles, vectors = diagonalize_unitary(product)
                if (form := increment_form(angles, self._tolerance)) is not None:
                    basis = vectors @ form[1]
                    self._phase_on_control(node, form[0])
                    node.before[target] = dagger(basis) @ node.before.get(target, identity(size))
                    self._insert_after(node, target, basis)
                    return True
        return False

    def _phase_on_control(self, node: _Node, angle: float) -> None:
        control = node.wires[0]
        matrix = node.before.get(control, identity(self._dims[control])).copy()
        matrix[-1] *= np.exp(1j * angle)
        node.before[control] = matrix

    def _place(self, node: _Node, wire: int) -> int:
        stack = self._on_wire[wire]
        return next(index for index in range(len(stack) - 1, -1, -1) if stack[index] is node)

    def _insert_after(self, node: _Node, wire: int, matrix: Array) -> None:
        stack, place = self._on_wire[wire], self._place(node, wire)
        gates = stack[place + 1].before if place + 1 < len(stack) else self._pending
        gates[wire] = gates[wire] @ matrix if wire in gates else matrix

    def _remove(self, node: _Node) -> None:
        for wire in node.wires:
            if wire in node.before:
                self._insert_after(node, wire, node.before[wire])
            del self._on_wire[wire][self._place(node, wire)]
        node.action = None
