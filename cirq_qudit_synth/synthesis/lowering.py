"""Turns factors and bare unitaries into CINC and one-qudit gates, in closed form."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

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
from cirq_qudit_synth.synthesis.competition import best_built
from cirq_qudit_synth.synthesis.diagonals.diagonal import plan_diagonal
from cirq_qudit_synth.synthesis.settings import Settings, TooLargeError
from cirq_qudit_synth.synthesis.structure.linear_forms import summed_forms
from cirq_qudit_synth.synthesis.structure.permutations import controls_folded_in
from cirq_qudit_synth.synthesis.structure.recognition import factorizations, possible_kinds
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
    has_room = len(dims) > 2 and 3 * generic + len(dims) <= settings.max_operations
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
    found, blank = {}, factor_list([], dims, settings, spare)
    for index, kinds in possible_kinds(stack, dims, settings.tolerance).items():
        with suppress(TooLargeError):
            gates = _best(blank, factorizations(stack[index], dims, settings, kinds), settings)
            if gates is not None and gates.count <= shannon_cost(dims):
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
                add_factors(gates, body, settings, both)
            case Choice(options):
                best = _best(gates, options, settings, conditions)
                assert best is not None
                gates.extend(best)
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


def _best(
    like: GateList,
    ways: Iterable[Sequence[Factor]],
    settings: Settings,
    conditions: Sequence[Condition] = ALWAYS,
) -> GateList | None:
    return best_built((partial(_built, like, way, conditions=conditions) for way in ways), settings)


def _add_phases(
    gates: GateList, phases: Phases, settings: Settings, conditions: Sequence[Condition]
) -> None:
    tolerance = settings.tolerance / 10
    gates.variables = phases.variables
    price = None if settings.price is Settings.price else settings.price
    plan = plan_diagonal(gates, phases.wires, phases.angles, tolerance, conditions, price)
    gates.variables = ()

    def run(limited: Settings, onto: GateList) -> GateList:
        limited.check_size(2 * plan.cost, "A diagonal or controlled gate")
        onto.variables = phases.variables
        plan.run(onto)
        onto.variables = ()
        return onto

    # A sum and its inverse take two entanglers at least.
    forms = list(summed_forms(phases, tolerance)) if settings.level and plan.cost > 2 else []
    if not forms:
        run(settings, gates)
        return
    builders = [partial(_built, gates, form, conditions=conditions) for form in forms]
    best = best_built([*builders, partial(run, onto=gates.blank())], settings)
    assert best is not None
    gates.extend(best)


def _add_sparse(
    gates: GateList, sparse: Sparse, settings: Settings, conditions: Sequence[Condition]
) -> None:
    wires, matrix = sparse.wires, sparse.matrix
    dims, size = gates.dims_of(wires), matrix.shape[0]
    is_small = size <= (_SMALL_PERMUTATION if matrix.nnz == size else _SMALL_SPARSE)
    if not is_small and len(wires) > 1:
        ways = (on_wires(way, wires) for way in factorizations(matrix, dims, settings))
        ways = chain(
            controls_folded_in(matrix, wires, gates.dims, conditions, settings),
            _under(conditions, ways),
        )
        if (best := _best(gates, ways, settings)) is not None:
            gates.extend(best)
            return
    if size > _LARGEST_MADE_DENSE and len(wires) > 1:
        check_unitary_size(dims, settings)
    add_factors(gates, [Dense(wires, matrix.toarray())], settings, conditions)


def _under(
    conditions: Sequence[Condition], ways: Iterable[Sequence[Factor]]
) -> Iterator[list[Factor]]:
    return ([Controlled(conditions, way)] for way in ways)


def _add_controlled_dense(
    gates: GateList, dense: Dense, settings: Settings, conditions: Sequence[Condition]
) -> None:
    dims, tolerance = gates.dims_of(dense.wires), settings.tolerance
    ways: list[Sequence[Factor]] = []
    options: list[Sequence[Factor]] = []
    if len(dims) > 1 and settings.level:
        selected = plain_multiplexor(dense, dims, tolerance)
        if selected.selects and selected.targets:
            ways.append([selected])
        ways += (on_wires(way, dense.wires) for way in factorizations(dense.matrix, dims, settings))
        options += controls_folded_in(dense.matrix, dense.wires, gates.dims, conditions, settings)
    options += _under(conditions, [*ways, [Multiplexed((), dense.wires, dense.matrix)]])
    if len(dims) > 1 and len(conditions) == len(conditions[0]) == 1:
        ((wire, values),) = conditions[0]
        idle = identity(len(dense.matrix))
        blocks = [dense.matrix if level in values else idle for level in range(gates.dims[wire])]
        options.append([Multiplexed((wire,), dense.wires, np.array(blocks))])
    add_factors(gates, [Choice(options)], settings)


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
