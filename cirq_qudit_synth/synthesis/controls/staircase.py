"""Any diagonal gate under many controls, at linear cost and with no ancilla.

Without its mean, a diagonal gate is the difference E(x + 1) - E(x) of a ramp E over the number x
that its wires spell: the commutator of that ramp with an incrementer. The mean is a phase on the
controls. So about half of them join x as its low digits, where the ramp is a product of one-qudit
gates. A far smaller phase is left on the other half, and is the next round's gate.

The incrementer is under the first control, the anchor, and the ramp under the rest. Each matters
only where the other's controls fire, and uses those as clean wires.
"""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.synthesis.controls.ancilla_ladder import (
    Flag,
    Flags,
    Ladder,
    Rung,
    anonymous,
    ladders,
    ranked,
)
from cirq_qudit_synth.synthesis.controls.controlled import (
    add_increment,
    add_rotation,
    flag_selectors,
    rotation_cost,
)
from cirq_qudit_synth.synthesis.diagonals.plans import Plan
from cirq_qudit_synth.synthesis.diagonals.walks import (
    Selector,
    add_closed_walk,
    closed_walk_cost,
    running_sum,
)

# With more controls than this, a round takes nearly half of them.
_FEW_CONTROLS = 12


class _Stair(NamedTuple):
    """One digit of an incrementer: the rung that makes its carry, and what it steps under."""

    rung: Rung | None
    flags: Flags
    wire: int


def digit(wire: int, levels: int) -> Flag:
    """A target wire, which carries from its top level."""
    return Flag(wire, (levels - 1,), levels)


def plan_staircase(flags: Flags, targets: Flags, angles: Array, tolerance: float) -> Plan:
    """Plans angles[..., x] where all the `ranked` flags fire, for the targets' big-endian x.

    The targets are `digit`s, and there may be none. A phase below `tolerance` is left out.
    """
    plan = Plan()
    while np.abs(angles).max() > tolerance:
        if not targets:
            last = flags[-1]
            flags, targets, angles = flags[:-1], (digit(last.wire, last.levels),), _on(last, angles)
        if not flags:
            plan.actions.append(partial(GateList.phases, wire=targets[0].wire, angles=angles))
            break
        _, most = _cheapest_rounds(anonymous(flags), anonymous(targets))
        mean = angles.mean(axis=-1, keepdims=True)
        rotations = [angles - mean]
        while len(rotations) <= most and np.abs(mean).max() > tolerance:
            angles = _on(flags[-len(rotations)], mean)
            mean = angles.mean(axis=-1, keepdims=True)
            rotations.append(angles - mean)
        size = len(rotations) - 1
        plan.cost += _round_cost(flags, targets, size)
        plan.actions.append(partial(_add_round, flags=flags, targets=targets, rotations=rotations))
        flags, targets, angles = flags[: len(flags) - size], (), mean
    return plan


def _on(flag: Flag, phase: Array) -> Array:
    """The angles of a phase on the levels where a flag fires."""
    return phase * np.isin(np.arange(flag.levels), flag.values)


@lru_cache(maxsize=4096)
def _cheapest_rounds(flags: Flags, targets: Flags) -> tuple[int, int]:
    """The least cost for any angles, and how many of the flags the first round takes for it."""
    count = len(flags)
    if not count:
        return 0, 0
    sizes = range(max(1, count - 1))
    options = []
    for size in sizes if count <= _FEW_CONTROLS else sizes[count // 2 - 2 : count // 2 + 3]:
        *left, last = flags[: count - size]
        later, _ = _cheapest_rounds(tuple(left), anonymous((digit(last.wire, last.levels),)))
        options.append((_round_cost(flags, targets, size) + later, size))
    return min(options)


def _round_cost(flags: Flags, targets: Flags, size: int) -> int:
    if not size and len(targets) == 1:
        return rotation_cost(flags)
    stairs = sum(
        2 * (rung.cost if rung else 0) + rotation_cost(under, closed=False)
        for rung, under, _ in _stairs(flags, targets, size)
    )
    return 2 * stairs + 2 * _ramp_ladder(flags, targets, size)[0]


def _add_round(gates: GateList, flags: Flags, targets: Flags, rotations: list[Array]) -> None:
    """Adds the first rotation on the targets, and the others on the last flags, in reverse.

    Each acts where all the flags before its own wires fire.
    """
    size = len(rotations) - 1
    if not size and len(targets) == 1:
        add_rotation(gates, flags, targets[0].wire, rotations[0])
        return
    _, ladder = _ramp_ladder(flags, targets, size)
    ramp, incrementer = gates.blank(), gates.blank()
    _add_table(ramp, ladder.flags, targets, -running_sum(rotations[0]))
    for flag, angles in zip(reversed(flags), rotations[1:]):
        add_rotation(ramp, ladder.flags, flag.wire, -running_sum(angles))
    ramp = ladder.around(ramp)
    stairs = _stairs(flags, targets, size)
    carries = [stair.rung.gates(gates) if stair.rung else gates.blank() for stair in stairs]
    for carry in carries:
        incrementer.extend(carry)
    for (_, under, wire), carry in zip(reversed(stairs), reversed(carries)):
        # Stray phases commute with the ramp, and are undone with the incrementer.
        add_increment(incrementer, under, wire, closed=False)
        incrementer.extend(carry.inverse())
    for part in (ramp, incrementer, ramp.inverse(), incrementer.inverse()):
        gates.extend(part)


def _stairs(flags: Flags, targets: Flags, size: int) -> list[_Stair]:
    """The incrementer of the last `size` flags and the targets, from its lowest digit up."""
    anchor, *rest = flags[: len(flags) - size]
    counters = [flag for flag in reversed(rest) if flag.can_count]
    digits = flags[len(flags) - size :] + targets[::-1]
    stairs: list[_Stair] = []
    carry: Flags = ()
    for place, current in enumerate(digits, 1):
        rung = None
        if len(carry) > 1 and counters and place < len(digits):
            rung = Rung(counters.pop(), carry)
            carry = (rung.flag,)
        stairs.append(_Stair(rung, ranked((anchor, *carry)), current.wire))
        carry += (current,)
    return stairs


def _ramp_ladder(flags: Flags, targets: Flags, size: int) -> tuple[int, Ladder]:
    """The cost of the ramp, and the ladder for its controls."""

    def cost(ladder: Ladder) -> int:
        costs = [selector.costs for selector in flag_selectors(ladder.flags)]
        walks = sum(
            closed_walk_cost(costs + [(1,) * target.levels for target in targets[:end]])
            for end in range(1, len(targets))
        )
        return 2 * ladder.cost + (size + 1) * rotation_cost(ladder.flags) + walks

    best = min(ladders(flags[1 : len(flags) - size], flags[:1]), key=cost)
    return cost(best), best


def _add_table(gates: GateList, flags: Flags, targets: Flags, angles: Array) -> None:
    """Adds angles of zero mean under a few flags, by a walk for each target."""
    stack = angles.shape[:-1]
    *earlier, last = targets
    while earlier:
        shape = [target.levels for target in earlier]
        rows = angles.reshape(*stack, math.prod(shape), last.levels)
        angles = rows.mean(axis=-1)
        table = np.zeros((*stack, 2 ** len(flags), *rows.shape[-2:]))
        table[..., 0, :, :] = rows - angles[..., None]
        selectors = flag_selectors(flags) + [Selector.full(t.wire, t.levels) for t in earlier]
        add_closed_walk(
            gates, selectors, last.wire, table.reshape(*stack, *(2,) * len(flags), *shape, -1)
        )
        last = earlier.pop()
    add_rotation(gates, flags, last.wire, angles)
