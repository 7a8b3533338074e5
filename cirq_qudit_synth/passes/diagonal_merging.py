"""Merges diagonal steps that only commuting steps keep apart."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cirq_qudit_synth.ir.factors import Phases
from cirq_qudit_synth.ir.steps import Block, Step, phase_block
from cirq_qudit_synth.linalg.arrays import Wires, wrapped

# Bounding the search keeps the pass linear.
_LOOK_BACK = 32


@dataclass(eq=False, slots=True)
class _Group:
    """Diagonal steps, by index, that can all be moved to the place of the first."""

    wires: frozenset[int]
    members: list[int]


def merge_diagonal_steps(
    steps: Sequence[Step], prices: Callable[[list[Block]], list[float]]
) -> list[Step]:
    """The steps, with each group of diagonals as one where its price is no higher."""
    groups = _groups(steps)
    merged = [summed([steps[index] for index in members]) for members in groups]
    contested = [
        block
        for step, members in zip(merged, groups)
        if len(step.wires) > 1
        for block in (step.block, *(steps[index].block for index in members))
    ]
    price = dict(zip(contested, prices(contested)))
    result: list[Step | None] = list(steps)
    for step, members in zip(merged, groups):
        if len(step.wires) == 1 or price[step.block] <= sum(price[steps[i].block] for i in members):
            for index in members:
                result[index] = None
            result[members[0]] = step
    return [step for step in result if step is not None]


def _groups(steps: Sequence[Step]) -> list[list[int]]:
    # On each wire, the last step that changed its levels.
    changed: dict[int, int] = defaultdict(lambda: -1)
    latest: dict[frozenset[int], _Group] = {}
    # One-qudit gates are free, and would only make equal entangling gates differ.
    singles: dict[int, list[int]] = {}
    recent: dict[int, deque[_Group]] = defaultdict(lambda: deque(maxlen=_LOOK_BACK))
    found: list[list[int]] = []
    has_wide = False

    def reaches(group: _Group, wires: frozenset[int]) -> bool:
        return bool(group.members) and group.members[0] > max([changed[wire] for wire in wires])

    for index, (wires, block, _) in enumerate(steps):
        if block.angles is None or not wires:
            for place, wire in enumerate(wires):
                if place not in block.selects:
                    changed[wire] = index
        elif len(wires) == 1:
            members = singles.get(wires[0])
            if members is None or members[0] < changed[wires[0]]:
                found.append(members := [])
                singles[wires[0]] = members
            members.append(index)
        else:
            group = _Group(frozenset(wires), [index])
            has_wide |= len(wires) > 2
            near = [latest[group.wires]] if group.wires in latest else []
            if has_wide:
                near += [other for wire in wires for other in recent[wire]]
            for other in near:
                if group.wires <= other.wires and reaches(other, group.wires):
                    other.members += group.members
                    break
                if other.wires < group.wires and reaches(other, other.wires):
                    group.members += other.members
                    other.members.clear()
            else:
                found.append(group.members)
                latest[group.wires] = group
                for wire in wires:
                    recent[wire].append(group)
    return [members for members in found if len(members) > 1]


def summed(parts: Sequence[Step]) -> Step:
    """Diagonal steps as one, on the wires of the first, which include all the others'."""
    wires, first, _ = parts[0]
    total = sum(wrapped(_spread(step, wires)) for step in parts)
    return Step(wires, phase_block(first.dims, Phases(tuple(range(len(wires))), np.asarray(total))))


def _spread(step: Step, wires: Wires) -> np.ndarray:
    """A step's angles, with an axis for each of these wires."""
    angles = step.block.angles
    assert angles is not None
    if step.wires == wires:
        return angles
    padded = angles.reshape(angles.shape + (1,) * (len(wires) - angles.ndim))
    return np.moveaxis(padded, range(angles.ndim), [wires.index(wire) for wire in step.wires])
