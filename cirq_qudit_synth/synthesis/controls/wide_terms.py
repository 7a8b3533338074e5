"""Chooses a construction for phase polynomials whose terms have many controls."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.conditions import Control
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Wires, wrapped
from cirq_qudit_synth.synthesis.controls.ancilla_ladder import (
    Ladder,
    clean_ladders,
    condition_of,
    flags_of,
)
from cirq_qudit_synth.synthesis.controls.controlled import without_turns
from cirq_qudit_synth.synthesis.controls.reflections import add_by_reflections
from cirq_qudit_synth.synthesis.controls.staircase import digit, plan_staircase
from cirq_qudit_synth.synthesis.diagonals.phase_polynomial import PhasePolynomial, plan_polynomial
from cirq_qudit_synth.synthesis.diagonals.plans import Plan, cheapest_plan, finished, joined

# Walks are the cheapest on fewer wires than this.
_WIDE = 5
# With more wide parts than this, walks that they share are the better bet.
_MOST_PARTS = 64
_LARGEST_TABLE = 4096
_MOST_BORROWED = 3
# Reflections cost the square of the number of controls.
_MOST_REFLECTED = 12


class Workspace(NamedTuple):
    """The list that a diagonal gate is planned for, and what the plan may use.

    It may borrow whichever of `lendable` a term does not touch.
    """

    gates: GateList
    clean: Wires
    lendable: Wires
    tolerance: float
    price: Callable[[GateList], float] | None


def plan_terms(parts: Sequence[PhasePolynomial], space: Workspace) -> Plan:
    """Plans the sum of polynomials with no common term: at once, by parts, or term by term."""
    whole = {term: angle for part in parts for term, angle in part.items()}
    plans = [_plan_together(whole, space)]
    wide = [{term: angle} for term, angle in whole.items() if len(term) >= _WIDE]
    if wide and 1 < len(parts) <= _MOST_PARTS:
        plans.append(joined(_plan_together(part, space) for part in parts))
    # The terms of one controlled gate share a ladder, and have nothing to borrow from each other.
    is_one_gate = len(_shared(whole)) > 2 and len(_wires_of(whole)) in map(len, whole)
    # A wide term alone reads each control twice, which a dense polynomial's walks already beat.
    least = sum(2 * len(term) if len(term) >= _WIDE else len(term) > 1 for term in whole)
    if 0 < len(wide) <= _MOST_PARTS and not is_one_gate and least < plans[0].cost:
        narrow = {term: angle for term, angle in whole.items() if len(term) < _WIDE}
        plans.append(joined(_plan_together(part, space) for part in (narrow, *wide)))
    return cheapest_plan(plans)


def _shared(polynomial: PhasePolynomial) -> set[Control]:
    """The controls that all entangling terms have."""
    entangling = [set(term) for term in polynomial if len(term) > 1]
    return set.intersection(*entangling) if entangling else set()


def _plan_together(polynomial: PhasePolynomial, space: Workspace) -> Plan:
    dims, tolerance = space.gates.dims, space.tolerance
    plain = plan_polynomial(polynomial, dims, tolerance)
    shared = _shared(polynomial)
    is_wide = len(shared) > 2 and len(_wires_of(polynomial)) >= _WIDE
    if len(shared) < 2 or not (is_wide or space.clean or space.price):
        return plain
    # Ladders change the controls, so the terms on one wire stay outside.
    local = plan_polynomial({t: a for t, a in polynomial.items() if len(t) == 1}, dims, tolerance)
    inner = {tuple(sorted({*t} - shared)): a for t, a in polynomial.items() if len(t) > 1}
    others = [*_with_ancillas(shared, inner, space)]
    if is_wide:
        others += _staircases(shared, inner, space)
    best = cheapest_plan([plain, *(joined([local, other]) for other in others)])
    if space.price and (reflected := _by_reflections(shared, inner, space)):
        built = [_built(plan, space.gates) for plan in (best, joined([local, reflected]))]
        return finished(min(built, key=space.price))
    return best


def _with_ancillas(
    shared: set[Control], inner: PhasePolynomial, space: Workspace
) -> Iterator[Plan]:
    """Plans that first count the shared controls, starting in the clean ancillas."""
    for ladder in clean_ladders(shared, space.clean, space.gates.dims):
        condition = condition_of(ladder.flags)
        reduced = {tuple(sorted(condition + term)): angle for term, angle in inner.items()}
        plan = _plan_together(reduced, space._replace(clean=(), price=None))
        yield Plan(2 * ladder.cost + plan.cost, [partial(_add_inside, ladder=ladder, plan=plan)])


def _add_inside(gates: GateList, ladder: Ladder, plan: Plan) -> None:
    gates.extend(ladder.around(_built(plan, gates)))


def _staircases(shared: set[Control], inner: PhasePolynomial, space: Workspace) -> Iterator[Plan]:
    """A plan on the gate's own wires, and one that borrows wires to make the determinant one."""
    dims, tolerance = space.gates.dims, space.tolerance
    flags, wires = flags_of(shared, dims), _wires_of(inner)
    if math.prod(dims[wire] for wire in wires) > _LARGEST_TABLE:
        return
    angles = _table(inner, space)
    borrowings: list[Wires] = [()]
    if angles.ndim == 1:
        busy = {*wires, *(flag.wire for flag in flags)}
        borrowings += itertools.islice(_borrowings(float(angles.sum()), busy, space), 1)
    for borrowed in borrowings:
        table = np.repeat(angles, math.prod(space.gates.dims_of(borrowed)), axis=-1)
        if table.ndim == 1:
            table = without_turns(table, tolerance)
        targets = tuple(digit(wire, dims[wire]) for wire in wires + borrowed)
        yield plan_staircase(flags, targets, table, tolerance)


def _borrowings(angle: float, busy: set[int], space: Workspace) -> Iterator[Wires]:
    """Idle wires, the fewest first, beside which a determinant e^{i·angle} becomes one."""
    by_dimension: dict[int, list[int]] = {}
    for wire in space.lendable:
        if wire not in busy:
            by_dimension.setdefault(space.gates.dims[wire], []).append(wire)
    idle = [wire for d in sorted(by_dimension) for wire in by_dimension[d][:_MOST_BORROWED]]
    for count in range(1, _MOST_BORROWED + 1):
        for wires in itertools.combinations(idle, count):
            if abs(wrapped(angle * math.prod(space.gates.dims_of(wires)))) <= space.tolerance:
                yield wires


def _by_reflections(shared: set[Control], inner: PhasePolynomial, space: Workspace) -> Plan | None:
    """A plan for a gate with one target and no symbols."""
    if len(shared) > _MOST_REFLECTED or len(_wires_of(inner)) > 1 or space.gates.variables:
        return None
    if not _wires_of(inner):
        last = max(shared, key=lambda control: space.gates.dims[control[0]])
        shared, inner = shared - {last}, {(last,): inner[()]}
    gates, tolerance = space.gates.blank(), space.tolerance
    flags, (target,) = flags_of(shared, gates.dims), _wires_of(inner)
    phase = add_by_reflections(gates, flags, target, _table(inner, space), tolerance)
    if abs(wrapped(phase)) > tolerance:
        _plan_together({condition_of(flags): phase}, space).run(gates)
    return finished(gates)


def _wires_of(polynomial: PhasePolynomial) -> Wires:
    return tuple(sorted({wire for term in polynomial for wire, _ in term}))


def _table(polynomial: PhasePolynomial, space: Workspace) -> Array:
    """The polynomial's value for each big-endian state of its wires, along the last axis."""
    wires = _wires_of(polynomial)
    digits = dict(zip(wires, np.indices(space.gates.dims_of(wires), sparse=True)))
    stack = np.shape(next(iter(polynomial.values())))
    table = np.zeros((*space.gates.dims_of(wires), *stack))
    for term, angle in polynomial.items():
        fires = math.prod((np.isin(digits[wire], values) for wire, values in term), start=1)
        table += np.multiply.outer(fires, angle)
    flat = table.reshape(-1, *stack).T
    return flat if stack else wrapped(flat)


def _built(plan: Plan, like: GateList) -> GateList:
    gates = like.blank()
    plan.run(gates)
    return gates
