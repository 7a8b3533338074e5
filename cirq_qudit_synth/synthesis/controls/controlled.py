"""A one-qudit diagonal gate of determinant one under any number of controls, with no ancilla."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from cirq_qudit_synth.ir.conditions import Condition, Control
from cirq_qudit_synth.ir.gate_list import GateList, step_cost
from cirq_qudit_synth.linalg.arrays import Array, dagger, wrapped
from cirq_qudit_synth.linalg.elementary import increment_basis, root_angles
from cirq_qudit_synth.synthesis.diagonals.walks import (
    Selector,
    add_closed_walk,
    closed_walk_cost,
    running_sum,
)

# With more controls than this, equal halves are as good as any split.
_FEW_CONTROLS = 24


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


def add_controlled_phases(
    gates: GateList, condition: Condition, target: int, angles: Array, tolerance: float
) -> None:
    """Adds diag(e^{i·angles}), of zero mean, on the target where the condition holds."""
    form = _single_step(condition, angles, tolerance)
    if form is not None:
        phase, basis = form
        gates.local(target, dagger(basis))
        gates.step(*condition[0], target)
        gates.local(target, basis)
        add_level_phase(gates, condition[0], phase)
        return
    split = _plan(_weights(condition, gates.dims))[1]
    if not split:
        table = np.zeros((*angles.shape[:-1], 2 ** len(condition), angles.shape[-1]))
        table[..., 0, :] = angles
        table = table.reshape(*angles.shape[:-1], *(2,) * len(condition), -1)
        selectors = [Selector.of(wire, gates.dims[wire], [values]) for wire, values in condition]
        add_closed_walk(gates, selectors, target, table)
        return
    # The commutator of a diagonal under one half and INC under the other needs both halves.
    basis = increment_basis(gates.dims[target])
    turn = root_angles(gates.dims[target])
    for sign in (1, -1):
        add_controlled_phases(gates, condition[split:], target, -sign * running_sum(angles), 0.0)
        gates.local(target, dagger(basis))
        add_controlled_phases(gates, condition[:split], target, sign * (turn - turn.mean()), 1e-14)
        gates.local(target, basis)


def controlled_phases_cost(
    condition: Condition, dims: Sequence[int], angles: Array, tolerance: float
) -> int:
    """The number of CINC that `add_controlled_phases` uses at most."""
    weights = _weights(condition, dims)
    return _plan(weights)[0] if _single_step(condition, angles, tolerance) is None else weights[0]


def _single_step(
    condition: Condition, angles: Array, tolerance: float
) -> tuple[float, Array] | None:
    return increment_form(angles, tolerance) if len(condition) == angles.ndim == 1 else None


def _weights(condition: Condition, dims: Sequence[int]) -> tuple[int, ...]:
    return tuple(step_cost(values, dims[wire]) for wire, values in condition)


@cache
def _plan(weights: tuple[int, ...]) -> tuple[int, int]:
    """The least cost, and where to split the controls for it; 0 means a walk."""
    if len(weights) > _FEW_CONTROLS:
        half = len(weights) // 2
        return 2 * _plan(weights[:half])[0] + 2 * _plan(weights[half:])[0], half
    options = [(closed_walk_cost([(weight, weight) for weight in weights]), 0)]
    for split in range(1, len(weights)):
        shifting = weights[0] if split == 1 else _plan(weights[:split])[0]
        options.append((2 * shifting + 2 * _plan(weights[split:])[0], split))
    return min(options)
