"""A one-qudit diagonal gate of determinant one under any number of controls, with no ancilla.

It is the commutator of a diagonal gate under some of the controls, with INC under the others. That
acts only where both groups fire. The INC matters only where the first group fires, so those wires
anchor a ladder for its controls, and the cost is linear.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.conditions import Condition, Control
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, dagger, wrapped
from cirq_qudit_synth.linalg.elementary import increment_basis, root_angles
from cirq_qudit_synth.synthesis.controls.ancilla_ladder import (
    Flag,
    Flags,
    anonymous,
    flags_of,
    ladders,
    ranked,
)
from cirq_qudit_synth.synthesis.diagonals.walks import (
    Selector,
    add_closed_walk,
    closed_walk_cost,
    running_sum,
)

# With more controls than this, the first group is either small or one half.
_FEW_CONTROLS = 10
_MOST_ANCHORS = 5


class _Commutator(NamedTuple):
    """The size of the first group, 0 meaning a walk, and which of `ladders` the second takes."""

    cost: int
    split: int = 0
    ladder: int = 0


def increment_form(angles: Array, tolerance: float) -> tuple[float, Array] | None:
    """Returns (φ, W) with diag(e^{i·angles}) = e^{iφ} W INC W†, or None if there is no such W."""
    dimension = len(angles)
    offsets = angles - angles[0]
    powers = np.round(offsets * dimension / (2 * np.pi)).astype(int) % dimension
    errors = wrapped(offsets - root_angles(dimension)[powers])
    if np.abs(errors).max() > tolerance or len(set(powers.tolist())) < dimension:
        return None
    return float(angles[0]), dagger(increment_basis(dimension))[powers]


def add_level_phase(gates: GateList, control: Control, angle: float | Array) -> None:
    """Adds a phase on the levels where a control fires."""
    wire, values = control
    fires = np.zeros(gates.dims[wire])
    fires[list(values)] = 1
    gates.phases(wire, np.multiply.outer(angle, fires))


def without_turns(angles: Array, tolerance: float) -> Array:
    """The same phases, with angles that sum to zero if the determinant is one."""
    turns = angles.sum() - wrapped(angles.sum())
    if abs(angles.sum() - turns) > tolerance:
        return angles
    return np.append(angles[:-1], angles[-1] - turns)


def add_controlled_phases(
    gates: GateList, condition: Condition, target: int, angles: Array, tolerance: float
) -> None:
    """Adds diag(e^{i·angles}), of zero mean, on the target where the condition holds."""
    form = _single_step(condition, angles, tolerance)
    if form is None:
        add_rotation(gates, flags_of(condition, gates.dims), target, angles)
        return
    phase, basis = form
    gates.local(target, dagger(basis))
    gates.step(*condition[0], target)
    gates.local(target, basis)
    add_level_phase(gates, condition[0], phase)


def controlled_phases_cost(
    condition: Condition, dims: Sequence[int], angles: Array, tolerance: float
) -> int:
    """The number of CINC that `add_controlled_phases` uses."""
    closed = _single_step(condition, angles, tolerance) is None
    return _cost_by_sizes(tuple([(len(values), dims[wire]) for wire, values in condition]), closed)


def add_rotation(
    gates: GateList, flags: Flags, target: int, angles: Array, *, closed: bool = True
) -> None:
    """Adds diag(e^{i·angles}), of zero mean, on the target where all the `ranked` flags fire.

    Unless `closed`, a shift of the target and a phase follow, which depend on the flags alone.
    """
    _, split, which = _cheapest_commutator(anonymous(flags), closed)
    if closed and not split:
        table = np.zeros((*angles.shape[:-1], 2 ** len(flags), angles.shape[-1]))
        table[..., 0, :] = angles
        table = table.reshape(*angles.shape[:-1], *(2,) * len(flags), -1)
        add_closed_walk(gates, flag_selectors(flags), target, table)
        return
    ramp, shift = gates.blank(), gates.blank()
    if split:
        # Any shift that this leaves commutes with the INC, and is undone with the ramp.
        add_rotation(ramp, flags[:split], target, -running_sum(angles), closed=False)
    else:
        ramp.phases(target, -running_sum(angles))
    ladder = ladders(flags[split:], flags[:split])[which]
    add_increment(shift, ladder.flags, target)
    shift = ladder.around(shift)
    for part in (ramp, shift, ramp.inverse()):
        gates.extend(part)
    if closed:
        gates.extend(shift.inverse())


def rotation_cost(flags: Flags, *, closed: bool = True) -> int:
    """The number of CINC in `add_rotation`."""
    return _cheapest_commutator(anonymous(flags), closed).cost


def add_increment(gates: GateList, flags: Flags, target: int, *, closed: bool = True) -> None:
    """Adds INC under the `ranked` flags, up to a phase that depends on the flags.

    Unless `closed`, the phase depends on the target too.
    """
    if len(flags) == 1:
        gates.step(flags[0].wire, flags[0].values, target)
        return
    basis, turn = increment_basis(gates.dims[target]), root_angles(gates.dims[target])
    gates.local(target, dagger(basis))
    add_rotation(gates, flags, target, turn - turn.mean(), closed=closed)
    gates.local(target, basis)


def flag_selectors(flags: Flags) -> list[Selector]:
    """The flags in wire order, each with its firing levels as the first of two classes."""
    return [Selector.of(wire, levels, [values]) for wire, values, levels in sorted(flags)]


def _single_step(
    condition: Condition, angles: Array, tolerance: float
) -> tuple[float, Array] | None:
    return increment_form(angles, tolerance) if len(condition) == angles.ndim == 1 else None


@lru_cache(maxsize=4096)
def _cost_by_sizes(sizes: tuple[tuple[int, int], ...], closed: bool) -> int:
    """Planning asks this for every term, and ranking flags each time would be most of its work."""
    flags = (Flag(wire, tuple(range(size)), levels) for wire, (size, levels) in enumerate(sizes))
    return rotation_cost(ranked(flags), closed=closed)


@lru_cache(maxsize=4096)
def _cheapest_commutator(flags: Flags, closed: bool) -> _Commutator:
    count = len(flags)
    if count == 1:
        return _Commutator(flags[0].weight * (1 + closed))
    options = [_Commutator(closed_walk_cost([(f.weight,) * 2 for f in flags]))] if closed else []
    is_few = count <= _FEW_CONTROLS
    for split in range(1, count) if is_few else {*range(1, _MOST_ANCHORS + 1), count // 2}:
        ramps = 2 * rotation_cost(flags[:split], closed=False)
        for which, ladder in enumerate(ladders(flags[split:], flags[:split])):
            # This keeps the recursion shallow.
            if is_few or 4 * len(ladder.flags) <= 3 * count:
                shift = 2 * ladder.cost + rotation_cost(ladder.flags, closed=len(ladder.flags) > 1)
                options.append(_Commutator(ramps + shift * (1 + closed), split, which))
    return min(options)
