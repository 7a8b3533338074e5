"""Any diagonal gate, under any controls: at most (dⁿ - d)/(d - 1) CINC when it has none."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cirq_qudit_synth.ir.conditions import ALWAYS, Condition
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, wrapped
from cirq_qudit_synth.synthesis.controls.wide_terms import Workspace, plan_terms
from cirq_qudit_synth.synthesis.diagonals.plans import Plan, cheapest_plan, finished
from cirq_qudit_synth.synthesis.diagonals.walks import Selector, add_closed_walk, closed_walk_cost
from cirq_qudit_synth.synthesis.papers.phase_context.blocks import add_jump
from cirq_qudit_synth.synthesis.papers.phase_context.runs import Jump, find_jumps

_FEW_TERMS = 256


def plan_diagonal(
    gates: GateList,
    wires: Wires,
    angles: Array,
    tolerance: float,
    conditions: Sequence[Condition] = ALWAYS,
    price: Callable[[GateList], float] | None = None,
) -> Plan:
    """Plans the phases angles[x₁, …, x_n] where one of the disjoint `conditions` holds.

    One more leading axis on `angles` holds the coefficients of `gates.variables`. With a
    `price` other than the count of CINC, circuits of controlled reflections compete too.
    """
    plans = []
    controlled = tuple(conditions) != ALWAYS
    if not controlled:
        plans.append(_plan_dense(gates.dims, wires, angles))
    if controlled or len(wires) > 1:
        coefficients, references = _sparse_form(angles, len(wires), tolerance)
        if controlled or np.count_nonzero(coefficients) <= max(_FEW_TERMS, angles.size // 2):
            terms = list(_terms(coefficients, wires, references))
            parts = [
                {tuple(sorted(condition + term)): angle for term, angle in terms}
                for condition in conditions
            ]
            for part in parts:
                if () in part:
                    part[((wires[0], tuple(range(gates.dims[wires[0]]))),)] = part.pop(())
            space = Workspace(gates, gates.clean, wires + gates.borrowed, tolerance, price)
            plans[:0] = [plan_terms(parts, space)]
    best = cheapest_plan(plans)
    if gates.clean and angles.ndim == len(wires) > 1:
        best = _plan_phase_context(gates, wires, angles, tolerance, conditions, best.cost) or best
    return best


def diagonal_cost(dims: Dims) -> int:
    """The number of CINC for a generic diagonal gate."""
    ordered = sorted(dims)
    return sum(closed_walk_cost([(1,) * d for d in ordered[:end]]) for end in range(len(dims)))


def polynomial_terms(
    wires: Wires, angles: Array, tolerance: float, most: int
) -> list[tuple[Condition, Array]] | None:
    """The phases as a sum of angles that each have a condition; None if that takes over `most`."""
    coefficients, references = _sparse_form(angles, len(wires), tolerance)
    if np.count_nonzero(coefficients) > most:
        return None
    return list(_terms(coefficients, wires, references))


def _plan_dense(dims: Dims, wires: Wires, angles: Array) -> Plan:
    def add(gates: GateList) -> None:
        # The largest qudit goes last, where it is never a control.
        order = sorted(range(len(wires)), key=lambda i: dims[wires[i]])
        stack = angles.ndim - len(wires)
        table = angles.transpose(*range(stack), *(stack + i for i in order))
        selectors = [Selector.full(wires[i], dims[wires[i]]) for i in order]
        while len(selectors) > 1:
            target, mean = selectors.pop().wire, table.mean(axis=-1)
            add_closed_walk(gates, selectors, target, table - mean[..., None])
            table = mean
        if selectors:
            gates.phases(selectors[0].wire, table)
        else:
            gates.phase += float(table)

    return Plan(diagonal_cost(tuple(dims[wire] for wire in wires)), [add])


def _sparse_form(angles: Array, count: int, tolerance: float) -> tuple[Array, list[int]]:
    """Finite differences along every wire, from the reference levels that leave the fewest.

    Entry x multiplies the product of [wire i holds x_i] over the wires not at their reference.
    Differences stay meaningful modulo 2π, which means would not.
    """
    reduce = wrapped if angles.ndim == count else np.asarray
    axes = range(angles.ndim - count, angles.ndim)
    references = [0] * count
    coefficients = angles
    for axis in axes:
        coefficients = reduce(_differences(coefficients, axis, 0, -1))
    for _ in range(2):
        for place, axis in enumerate(axes):
            values = _differences(coefficients, axis, references[place], 1)
            levels = range(angles.shape[axis])
            sizes = [
                np.count_nonzero(np.abs(reduce(_differences(values, axis, level, -1))) > tolerance)
                for level in levels
            ]
            if min(sizes) < sizes[references[place]]:
                references[place] = int(np.argmin(sizes))
                coefficients = reduce(_differences(values, axis, references[place], -1))
    # Many dropped terms can add up, so what they leave out is checked.
    for threshold in (tolerance, tolerance / 100):
        restored = kept = np.where(np.abs(coefficients) > threshold, coefficients, 0.0)
        for axis, reference in zip(axes, references):
            restored = _differences(restored, axis, reference, 1)
        if np.abs(reduce(restored - angles)).max() <= 4 * tolerance:
            return kept, references
    return coefficients, references


def _differences(values: Array, axis: int, reference: int, sign: int) -> Array:
    """Adds `sign` times the reference slice to every other slice along the axis."""
    others = np.arange(values.shape[axis]) != reference
    shape = (-1,) + (1,) * (values.ndim - axis - 1)
    return values + sign * others.reshape(shape) * values.take([reference], axis)


def _terms(
    coefficients: Array, wires: Wires, references: Sequence[int]
) -> Iterator[tuple[Condition, Array]]:
    table = np.moveaxis(coefficients, 0, -1) if coefficients.ndim > len(wires) else coefficients
    present = table.any(axis=-1) if table.ndim > len(wires) else table
    for levels in np.argwhere(present).tolist():
        term = tuple((w, (x,)) for w, x, skipped in zip(wires, levels, references) if x != skipped)
        yield term, table[tuple(levels)]


def _plan_phase_context(
    gates: GateList,
    wires: Wires,
    angles: Array,
    tolerance: float,
    conditions: Sequence[Condition],
    to_beat: int,
) -> Plan | None:
    """Cascaded entanglers between runs of equal phases, if they take under `to_beat` CINC."""
    jumps = find_jumps(angles.ravel(), tolerance, to_beat // 2)
    if jumps is None:
        return None
    blocks, first = gates.blank(), float(angles.flat[0])
    if tuple(conditions) == ALWAYS:
        blocks.phase = first
    elif abs(wrapped(first)) > tolerance:
        jumps.append(Jump(angles.size, first))
    for jump in jumps:
        add_jump(blocks, wires, jump, conditions)
        if blocks.count >= to_beat:
            return None
    return finished(blocks)
