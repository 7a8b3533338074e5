"""Diagonal gates given as sums of terms, each a phase where a few controls fire.

Wires are removed one at a time. The terms on a wire are a controlled or multiplexed diagonal gate
on it, whose mean passes to the wires that remain. Each choice is costed before any gate is built.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from cirq_qudit_synth.ir.conditions import Condition
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, wrapped
from cirq_qudit_synth.synthesis.controls.controlled import (
    add_controlled_phases,
    controlled_phases_cost,
    without_turns,
)
from cirq_qudit_synth.synthesis.diagonals.plans import Plan, cheapest_plan, joined
from cirq_qudit_synth.synthesis.diagonals.walks import Selector, add_closed_walk, closed_walk_cost

# The angle of each term: a float, or a vector of coefficients of `GateList.variables`.
# The level sets that appear on one wire are equal or disjoint.
PhasePolynomial: TypeAlias = dict[Condition, Any]

_PLANNING_BUDGET = 600
_MANY_WIRES = 32
_MANY_CONTROLS = 6


def plan_polynomial(polynomial: PhasePolynomial, dims: Dims, tolerance: float) -> Plan:
    """The cheapest way found to apply a polynomial without a constant term."""
    controls = {control for term in polynomial for control in term}
    classes = Counter(wire for wire, _ in controls)
    # A wire that is in every term is more likely a control than a target.
    terms = Counter(wire for term in polynomial for wire, _ in term)
    is_wide = len(classes) > _MANY_WIRES
    order = sorted(classes, key=lambda wire: (-classes[wire], is_wide * terms[wire], -wire))
    # The first target decides whether a determinant of one or INC's spectrum is noticed.
    firsts = order[: 1 if is_wide else max(1, _PLANNING_BUDGET // (len(polynomial) + 1))]
    if sum(count == len(polynomial) for count in terms.values()) > _MANY_CONTROLS:
        firsts = [wire for wire in firsts if terms[wire] < len(polynomial)] or firsts[:1]
    orders = [[first, *(wire for wire in order if wire != first)] for first in firsts] or [[]]
    return cheapest_plan(_plan_in_order(polynomial, dims, wires, tolerance) for wires in orders)


def _plan_in_order(
    polynomial: PhasePolynomial, dims: Dims, order: Sequence[int], tolerance: float
) -> Plan:
    remaining = dict(polynomial)
    plans = []
    for target in order:
        rotations = _take_rotations(remaining, target, dims[target])
        if () in rotations:
            plans.append(Plan(0, [partial(GateList.phases, wire=target, angles=rotations.pop(()))]))
        for condition, angles in list(rotations.items()):
            angles = angles + np.asarray(remaining.pop(condition, 0.0))[..., None]
            rotations[condition], mean = _split_mean(angles, tolerance)
            if np.abs(mean).max() > tolerance:
                remaining[condition] = mean
            if np.abs(rotations[condition]).max() <= tolerance:
                del rotations[condition]
        if rotations:
            plans.append(_plan_target(rotations, target, dims, tolerance))
    return joined(plans)


def _take_rotations(
    polynomial: PhasePolynomial, target: int, levels: int
) -> dict[Condition, Array]:
    """Removes the terms on `target`, and returns them as its angles under each condition."""
    rotations: dict[Condition, Array] = {}
    for term in list(polynomial):
        for place, (wire, values) in enumerate(term):
            if wire == target:
                angle = np.asarray(polynomial.pop(term))
                condition = term[:place] + term[place + 1 :]
                angles = rotations.setdefault(condition, np.zeros((*angle.shape, levels)))
                angles[..., list(values)] += angle[..., None]
    return rotations


def _split_mean(angles: Array, tolerance: float) -> tuple[Array, Array]:
    """Zero-mean angles and their mean, which is zero whenever the determinant is one."""
    if angles.ndim == 1:
        angles = angles[0] + wrapped(angles - angles[0])
        if np.ptp(angles) > tolerance:
            angles = without_turns(angles, tolerance)
    mean = angles.mean(axis=-1)
    return angles - mean[..., None], wrapped(mean) if angles.ndim == 1 else mean


def _plan_target(
    rotations: dict[Condition, Array], target: int, dims: Dims, tolerance: float
) -> Plan:
    """One walk for all the rotations, or the cheaper choice for each largest set of controls."""
    by_wires: dict[frozenset[int], dict[Condition, Array]] = defaultdict(dict)
    for condition, angles in rotations.items():
        by_wires[frozenset(wire for wire, _ in condition)][condition] = angles
    groups: dict[frozenset[int], dict[Condition, Array]] = {}
    for wires in sorted(by_wires, key=len, reverse=True):
        home = next((larger for larger in groups if wires < larger), wires)
        groups.setdefault(home, {}).update(by_wires[wires])

    def one_by_one(group: dict[Condition, Array]) -> Plan:
        add = partial(add_controlled_phases, target=target, tolerance=tolerance)
        return Plan(
            sum(controlled_phases_cost(c, dims, angles, tolerance) for c, angles in group.items()),
            [partial(add, condition=c, angles=angles) for c, angles in group.items()],
        )

    apart = joined(
        cheapest_plan([one_by_one(group), _plan_walk(group, target, dims)])
        for group in groups.values()
    )
    return (
        apart if len(groups) == 1 else cheapest_plan([apart, _plan_walk(rotations, target, dims)])
    )


def _plan_walk(rotations: dict[Condition, Array], target: int, dims: Dims) -> Plan:
    special = defaultdict(list)
    for wire, values in sorted({control for condition in rotations for control in condition}):
        special[wire].append(values)
    selectors = [Selector.of(wire, dims[wire], classes) for wire, classes in special.items()]

    def add(gates: GateList) -> None:
        stack = next(iter(rotations.values())).shape[:-1]
        table = np.zeros((*(len(s.classes) for s in selectors), *stack, dims[target]))
        for condition, angles in rotations.items():
            fired = dict(condition)
            place = [c.index(fired[w]) if w in fired else slice(None) for w, c in selectors]
            table[tuple(place)] += angles
        add_closed_walk(gates, selectors, target, np.moveaxis(table, -2, 0) if stack else table)

    return Plan(closed_walk_cost([selector.costs for selector in selectors]), [add])
