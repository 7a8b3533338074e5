"""Turns factors and bare unitaries into CINC and one-qudit gates, in closed form."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cirq_qudit_synth.ir.conditions import ALWAYS, Condition
from cirq_qudit_synth.ir.factors import (
    Choice,
    Conjugated,
    Controlled,
    Dense,
    Factor,
    Lowered,
    Multiplexed,
    Phases,
    Sparse,
    when,
)
from cirq_qudit_synth.ir.gate_list import GateList, cheapest
from cirq_qudit_synth.ir.renumbering import on_wires
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.elementary import identity, increment
from cirq_qudit_synth.synthesis.competition import Contest, best_built
from cirq_qudit_synth.synthesis.controls.shared_ladder import add_controlled_body
from cirq_qudit_synth.synthesis.diagonals.diagonal import plan_diagonal
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure.linear_forms import summed_forms
from cirq_qudit_synth.synthesis.structure.permutations import controls_folded_in
from cirq_qudit_synth.synthesis.structure.recognition import (
    SPARSE_KINDS,
    factorizations,
    kinds_for,
    possible_kinds,
)
from cirq_qudit_synth.synthesis.structure.selects import plain_multiplexor
from cirq_qudit_synth.synthesis.unitaries.multiplexor import (
    diagonalized,
    multiplexor_factorizations,
)
from cirq_qudit_synth.synthesis.unitaries.recursion import check_unitary_size, shannon_lists
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost

# Sparse matrices up to these sizes are made dense, which shows more kinds of structure.
_SMALL_PERMUTATION = 81
_SMALL_SPARSE = 729
# Beyond this size, a sparse matrix of no known kind is refused if a generic one would be.
_LARGEST_MADE_DENSE = 2048


def unitary_lists(stack: Array, dims: Dims, settings: Settings, spare: Dims = ()) -> list[GateList]:
    """A circuit for each unitary, never dearer than at level 0.

    Wires from len(dims) on, if a circuit has any, are clean ancillas of dimensions `spare`.
    """
    if settings.level == 0 or len(dims) == 1:
        return shannon_lists(stack, dims, settings)
    found, generic = structured_lists(stack, dims, settings, spare), shannon_cost(dims)
    # The decomposition finds savings of its own, which may beat structure that saves little.
    has_room = dims != (2, 2) and 3 * generic + len(dims) <= settings.max_operations
    done = {i: gates for i, gates in found.items() if 2 * gates.count <= generic or not has_room}
    rest = [index for index in range(len(stack)) if index not in done]
    if rest:
        done.update(zip(rest, shannon_lists(stack[rest], dims, settings, structured_lists)))
    for index in rest:
        # On qubits, a shortcut interrupts the diagonals that leaves pass on, at a price.
        if done[index].count > generic:
            plain = shannon_lists(stack[index : index + 1], dims, replace(settings, level=0))
            done[index] = cheapest([done[index], *plain])
        if index in found:
            done[index] = min(found[index], done[index], key=settings.price)
    return [done[index] for index in range(len(stack))]


def structured_lists(
    stack: Array, dims: Dims, settings: Settings, spare: Dims = ()
) -> dict[int, GateList]:
    """Circuits for those unitaries, by index, whose structure makes them cheap."""
    found = {}
    possible = possible_kinds(stack, dims, settings.tolerance, kinds_for(dims, settings))
    for index, kinds in possible.items():
        contest = Contest(settings)
        for way in factorizations(stack[index], dims, contest, kinds, is_controlled=False):
            contest.enter(partial(factor_list, way, dims, spare=spare))
        if contest.lists and (gates := contest.winner()).count <= shannon_cost(dims):
            found[index] = gates
    return found


def factor_list(
    factors: Sequence[Factor], dims: Dims, settings: Settings, spare: Dims = ()
) -> GateList:
    """The circuit of some factors, on `dims` followed by clean ancillas of dimensions `spare`."""
    gates = GateList(dims + spare, tuple(range(len(dims), len(dims) + len(spare))))
    add_factors(gates, factors, settings)
    return gates


def add_factors(
    gates: GateList,
    factors: Sequence[Factor],
    settings: Settings,
    conditions: Sequence[Condition] = ALWAYS,
) -> None:
    """Adds the factors, to act where one of the disjoint `conditions` holds."""
    controlled = tuple(conditions) != ALWAYS
    for factor in factors if conditions else ():
        match factor:
            case Phases():
                _add_phases(gates, factor, settings, conditions)
            case Controlled(inner, body):
                both = [tuple(sorted(first + second)) for first in conditions for second in inner]
                add_controlled_body(gates, body, settings, both, add_factors)
            case Choice(options):
                builders = (partial(_built, gates, way, conditions=conditions) for way in options)
                gates.extend(best_built(builders, settings))
            case Sparse():
                _add_sparse(gates, factor, settings, conditions)
            case Conjugated(outer, body):
                change = _built(gates, outer, settings)
                gates.extend(change)
                add_factors(gates, body, settings, conditions)
                gates.extend(change.inverse())
            case Dense() if controlled:
                _add_controlled_dense(gates, factor, settings, conditions)
            case Dense((wire,), matrix):
                gates.local(wire, matrix)
            case Dense(wires, matrix):
                spare = gates.dims_of(gates.clean)
                (part,) = unitary_lists(matrix[None], gates.dims_of(wires), settings, spare)
                gates.extend(part, wires + gates.clean)
            case Multiplexed() if controlled:
                basis = diagonalized(factor, gates.dims, settings.tolerance)
                add_factors(gates, [basis], settings, conditions)
            case Multiplexed():
                choices = multiplexor_factorizations(factor, gates.dims, settings.tolerance)
                add_factors(gates, [Choice(list(choices))], settings)
            case Lowered(wires, part) if controlled:
                add_factors(gates, _gate_by_gate(part, wires), settings, conditions)
            case Lowered(wires, part):
                gates.extend(part, wires)


def _built(
    like: GateList,
    factors: Sequence[Factor],
    settings: Settings,
    conditions: Sequence[Condition] = ALWAYS,
) -> GateList:
    gates = like.blank()
    for factor in factors:
        add_factors(gates, [factor], settings, conditions)
        settings.check_size(2 * gates.count, "A gate")
    return gates


def _add_phases(
    gates: GateList, phases: Phases, settings: Settings, conditions: Sequence[Condition]
) -> None:
    tolerance = settings.tolerance / 10
    gates.variables = phases.variables
    price = None if settings.counts_cinc else settings.price
    plan = plan_diagonal(gates, phases.wires, phases.angles, tolerance, conditions, price)
    gates.variables = ()

    def run(limited: Settings, onto: GateList) -> GateList:
        limited.check_size(2 * plan.cost, "A diagonal or controlled gate")
        onto.variables = phases.variables
        plan.run(onto)
        onto.variables = ()
        return onto

    # A sum and its inverse take two entanglers, and as many CINC as any table on two wires.
    is_plain_pair = len(phases.wires) == 2 and settings.counts_cinc and tuple(conditions) == ALWAYS
    may_gain = settings.level and plan.cost > 2 and not is_plain_pair
    forms = list(summed_forms(phases, tolerance)) if may_gain else []
    if not forms:
        run(settings, gates)
        return
    builders = [partial(_built, gates, form, conditions=conditions) for form in forms]
    gates.extend(best_built([*builders, partial(run, onto=gates.blank())], settings))


def _structure_contest(
    gates: GateList, factor: Dense | Sparse, settings: Settings, conditions: Sequence[Condition]
) -> Contest:
    """The circuits that the structure of a matrix gives, under the conditions."""
    wires, matrix, dims = factor.wires, factor.matrix, gates.dims_of(factor.wires)
    contest, kinds = Contest(settings), list(SPARSE_KINDS)
    if isinstance(factor, Dense):
        kinds = possible_kinds(factor.matrix[None], dims, settings.tolerance).get(0, [])
    for way in controls_folded_in(matrix, wires, gates.dims, conditions, settings):
        contest.enter(partial(_built, gates, way))
    for found in factorizations(matrix, dims, contest, kinds, tuple(conditions) != ALWAYS):
        contest.enter(partial(_built, gates, [Controlled(conditions, on_wires(found, wires))]))
    return contest


def _add_sparse(
    gates: GateList, sparse: Sparse, settings: Settings, conditions: Sequence[Condition]
) -> None:
    wires, matrix, size = sparse.wires, sparse.matrix, sparse.matrix.shape[0]
    if len(wires) > 1 and size > (_SMALL_PERMUTATION if matrix.nnz == size else _SMALL_SPARSE):
        contest = _structure_contest(gates, sparse, settings, conditions)
        if contest.lists:
            gates.extend(contest.winner())
            return
        if size > _LARGEST_MADE_DENSE or matrix.nnz == size:
            check_unitary_size(gates.dims_of(wires), settings)
    settings.check_dense(size, "A sparse matrix")
    add_factors(gates, [Dense(wires, matrix.toarray())], settings, conditions)


def _add_controlled_dense(
    gates: GateList, dense: Dense, settings: Settings, conditions: Sequence[Condition]
) -> None:
    dims, contest = gates.dims_of(dense.wires), Contest(settings)
    ways: list[Factor] = [Controlled(conditions, [Multiplexed((), dense.wires, dense.matrix)])]
    if len(dims) > 1 and settings.level:
        contest = _structure_contest(gates, dense, settings, conditions)
        selected = plain_multiplexor(dense, dims, settings.tolerance)
        if selected.selects and selected.targets:
            ways.append(Controlled(conditions, [selected]))
    if len(dims) > 1 and len(conditions) == len(conditions[0]) == 1:
        ((wire, values),) = conditions[0]
        idle = identity(len(dense.matrix))
        blocks = [dense.matrix if level in values else idle for level in range(gates.dims[wire])]
        ways.append(Multiplexed((wire,), dense.wires, np.array(blocks)))
    for way in ways:
        contest.enter(partial(_built, gates, [way]))
    gates.extend(contest.winner())


def _gate_by_gate(part: GateList, wires: Wires) -> list[Factor]:
    factors: list[Factor] = [Phases((), np.array(part.phase))]
    for touched, action in part:
        first, last = touched[0], touched[-1]
        if isinstance(action, np.ndarray):
            factors.append(Dense((wires[first],), action))
        else:
            step = Dense((wires[last],), increment(part.dims[last]))
            factors.append(when(wires[first], part.dims[first] - 1, step))
    return factors
