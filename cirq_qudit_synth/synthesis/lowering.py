"""Turns factors and bare unitaries into CINC and one-qudit gates, in closed form."""

from collections.abc import Sequence
from dataclasses import replace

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
    when,
)
from cirq_qudit_synth.ir.gate_list import GateList, cheapest
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.elementary import identity, increment
from cirq_qudit_synth.synthesis.diagonals.diagonal import plan_diagonal
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure.products import tensor_factors
from cirq_qudit_synth.synthesis.structure.recognition import possible_kinds
from cirq_qudit_synth.synthesis.structure.selects import plain_multiplexor
from cirq_qudit_synth.synthesis.unitaries.multiplexor import (
    diagonalized,
    multiplexor_factorizations,
)
from cirq_qudit_synth.synthesis.unitaries.recursion import shannon_lists
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost


def unitary_lists(stack: Array, dims: Dims, settings: Settings, spare: Dims = ()) -> list[GateList]:
    """A circuit for each unitary, never dearer than at level 0.

    Wires from len(dims) on, if a circuit has any, are clean ancillas of dimensions `spare`.
    """
    if settings.level == 0 or len(dims) == 1:
        return shannon_lists(stack, dims, settings)
    done = structured_lists(stack, dims, settings, spare)
    rest = [index for index in range(len(stack)) if index not in done]
    if rest:
        done.update(zip(rest, shannon_lists(stack[rest], dims, settings, structured_lists)))
    for index in rest:
        # On qubits, a shortcut interrupts the diagonals that leaves pass on, at a price.
        if done[index].count > shannon_cost(dims):
            plain = shannon_lists(stack[index : index + 1], dims, replace(settings, level=0))
            done[index] = cheapest([done[index], *plain])
    return [done[index] for index in range(len(stack))]


def structured_lists(
    stack: Array, dims: Dims, settings: Settings, spare: Dims = ()
) -> dict[int, GateList]:
    """Circuits for those unitaries, by index, whose structure makes them cheap."""
    found = {}
    for index, kinds in possible_kinds(stack, dims, settings.tolerance).items():
        lists = []
        for factors in (way for k in kinds for way in k.candidates(stack[index], dims, settings)):
            lists.append(factor_list(factors, dims, settings, spare))
            if _is_plain_product(factors, dims):
                break
        if affordable := [gates for gates in lists if gates.count <= shannon_cost(dims)]:
            found[index] = min(affordable, key=settings.price)
    return found


def _is_plain_product(factors: Sequence[Factor], dims: Dims) -> bool:
    """Every kind is tried on each tensor factor, so none need be tried on the whole."""
    wires = [wire for factor in factors if isinstance(factor, Dense) for wire in factor.wires]
    return len(wires) == len(dims) and all(isinstance(factor, Dense) for factor in factors)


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
                ways = [_built(gates, way, settings, conditions) for way in options]
                gates.extend(min(ways, key=settings.price) if len(ways) > 1 else ways[0])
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
    add_factors(gates, factors, settings, conditions)
    return gates


def _add_phases(
    gates: GateList, phases: Phases, settings: Settings, conditions: Sequence[Condition]
) -> None:
    gates.variables = phases.variables
    plan = plan_diagonal(gates, phases.wires, phases.angles, settings.tolerance / 10, conditions)
    settings.check_size(2 * plan.cost, "A diagonal or controlled gate")
    plan.run(gates)
    gates.variables = ()


def _add_controlled_dense(
    gates: GateList, dense: Dense, settings: Settings, conditions: Sequence[Condition]
) -> None:
    dims, tolerance = gates.dims_of(dense.wires), settings.tolerance
    ways: list[Sequence[Factor]] = [[Multiplexed((), dense.wires, dense.matrix)]]
    if len(dims) > 1 and settings.level:
        selected = plain_multiplexor(dense, dims, tolerance)
        if not selected.targets:
            ways.append([Phases(dense.wires, np.angle(dense.matrix.diagonal()).reshape(dims))])
        elif selected.selects:
            ways.append([selected])
        if factors := tensor_factors(dense, dims, tolerance):
            ways.append(factors)
    options: list[Sequence[Factor]] = [[Controlled(conditions, way)] for way in ways]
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
