"""Circuits that take the first m basis states to given columns, in O(m·N) CINC."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.factors import Conjugated, Controlled, Factor, Lowered, Phases
from cirq_qudit_synth.ir.gate_list import GateList, cheapest
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.elementary import collapsing_vector, normalized
from cirq_qudit_synth.linalg.factorizations import complete_isometry
from cirq_qudit_synth.linalg.isometry_parts import independent_parts, input_wires
from cirq_qudit_synth.synthesis.lower_bound import parameter_bound
from cirq_qudit_synth.synthesis.lowering import factor_list, unitary_lists
from cirq_qudit_synth.synthesis.numerical.batches import largest_fitted_size
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.collapse import state_cost, state_list
from cirq_qudit_synth.synthesis.structure.swaps import sum_factor
from cirq_qudit_synth.synthesis.unitaries.layers import controlled_diagonal_cost
from cirq_qudit_synth.synthesis.unitaries.shannon import interleave, shannon_cost, split_top_wire

# Up to this size every construction is built, since formulas cannot foresee structure.
_TRY_EVERYTHING = 64
# Up to this size it is affordable to simulate a state's circuit on the other columns.
_SIMULATE = 2200


class _Way(NamedTuple):
    """A construction, and about how many CINC it leaves of generic input at some level."""

    cost: int
    build: Callable[[Array, Dims, Settings], GateList]


def isometry_cost(dims: Dims, columns: int, level: int = 1) -> int:
    """About how many CINC a generic isometry takes."""
    if columns == 1:
        return state_cost(dims)
    return min(way.cost for way in _ways(dims, columns, level))


def isometry_list(columns: Array, dims: Dims, settings: Settings) -> GateList:
    """A circuit that takes |j⟩ to column j."""
    size, count = columns.shape
    if count == 1:
        direct = state_list(columns[:, 0], dims, settings)
        way = _schmidt_way(columns, dims, settings) if settings.level and direct.count else None
        # At a low Schmidt rank the halves often cost less than their formula says.
        if way is None or way.cost >= min(2 * direct.count, state_cost(dims)):
            return direct
        return cheapest([direct, way.build(columns, dims, settings)])
    ways = _ways(dims, count, 1)
    least = min(way.cost for way in ways)
    return cheapest(
        way.build(columns, dims, settings)
        for way in ways
        if size <= _TRY_EVERYTHING or way.cost <= 1.25 * least
    )


def fittable_rival(
    columns: Array, dims: Dims, settings: Settings, to_beat: int
) -> tuple[GateList, int] | None:
    """A closed form that this level's fits should bring below `to_beat`, and its expected count.

    Fits shorten dense blocks and nothing else, so the cheapest closed form may not end cheapest.
    """
    if columns.shape[1] == 1:
        way = _schmidt_way(columns, dims, settings)
    else:
        way = min(_ways(dims, columns.shape[1], settings.level), key=lambda way: way.cost)
    if way is None or way.cost >= to_beat:
        return None
    return way.build(columns, dims, settings), way.cost


def _unitary_cost(dims: Dims, level: int) -> int:
    """The Shannon count, with the largest blocks that the level fits at their lower bound."""
    ordered = tuple(sorted(dims))
    for upper in range(len(dims)):
        block = ordered[upper:]
        if math.prod(block) <= largest_fitted_size(level):
            saving = shannon_cost(block) - parameter_bound(block, math.prod(block))
            return shannon_cost(dims) - math.prod(ordered[:upper]) ** 2 * saving
    return shannon_cost(dims)


def _ways(dims: Dims, columns: int, level: int) -> list[_Way]:
    whole = _Way(_unitary_cost(dims, level), _as_unitary)
    if len(dims) == 1 or columns == math.prod(dims):
        return [whole]
    levels, lower = dims[0], dims[1:]
    used = -(-columns // math.prod(lower))
    layers = 2 * sum(range(levels - used, levels)) + used - 1
    layer = _unitary_cost(lower, level) + controlled_diagonal_cost(lower)
    first = isometry_cost(lower, min(columns, math.prod(lower)), level)
    reflections = (2 * columns - 1) * state_cost(dims) + (columns - 1) * len(dims) ** 2
    return [_Way(reflections, _by_reflections), _Way(layers * layer + first, _by_layers), whole]


def _schmidt_way(state: Array, dims: Dims, settings: Settings) -> _Way | None:
    """Σ s_j|j⟩ on the first half, a copy of j on the second, and an isometry on each."""
    if len(dims) < 3:
        return None
    cut = len(dims) // 2
    halves = dims[:cut], dims[cut:]
    left, values, right = np.linalg.svd(
        state.reshape(math.prod(halves[0]), -1), full_matrices=False
    )
    tails = np.sqrt(np.cumsum(values[::-1] ** 2))
    rank = int(np.count_nonzero(tails > settings.tolerance))
    sources, targets = (input_wires(half, rank) for half in halves)
    shape = tuple(dims[wire] for wire in sources)
    if shape != tuple(dims[cut + wire] for wire in targets):
        return None

    def build(_: Array, dims: Dims, settings: Settings) -> GateList:
        weights = np.pad(normalized(values[:rank]), (0, math.prod(shape) - rank))
        factors: list[Factor] = (
            [Lowered(sources, state_list(weights, shape, settings))] if shape else []
        )
        factors += map(sum_factor, sources, (cut + wire for wire in targets), shape)
        for wires, half, columns in zip(
            (range(cut), range(cut, len(dims))), halves, (left, right.T)
        ):
            factors.append(Lowered(tuple(wires), isometry_list(columns[:, :rank], half, settings)))
        return factor_list(factors, dims, settings)

    cost = sum(isometry_cost(half, rank, settings.level) for half in halves)
    return _Way(state_cost(shape) + sum(shape) - len(shape) + cost, build)


def _as_unitary(columns: Array, dims: Dims, settings: Settings) -> GateList:
    return unitary_lists(complete_isometry(columns)[None], dims, settings)[0]


def _by_layers(columns: Array, dims: Dims, settings: Settings) -> GateList:
    """One Shannon level that leaves out the layers of the block columns never reached."""
    size, count = math.prod(dims[1:]), columns.shape[1]
    tolerance = settings.tolerance if settings.level else None
    (children,), (links,) = split_top_wire(
        complete_isometry(columns)[None], dims, tolerance, -(-count // size)
    )
    settings = settings.shared_by(len(children))
    first = isometry_list(children[0][:, :count], dims[1:], settings)
    return interleave(dims, [first, *unitary_lists(children[1:], dims[1:], settings)], links)


def _by_reflections(columns: Array, dims: Dims, settings: Settings) -> GateList:
    """Householder QR, each reflection a sign between a state's inverse preparation and itself."""
    size, count = columns.shape
    wires = tuple(range(len(dims)))
    settings = settings.shared_by(count)
    factors: list[Factor] = []
    if size <= _SIMULATE:
        first = state_list(columns[:, 0], dims, settings)
        factors.append(Lowered(wires, first))
        columns = first.inverse().apply(columns)
    for level in range(count):
        if np.linalg.norm(columns[level + 1 :, level]) > settings.tolerance:
            remaining = np.where(np.arange(size) < level, 0, columns[:, level])
            normal = normalized(collapsing_vector(remaining, level))
            columns = columns - 2 * np.outer(normal, normal.conj() @ columns)
            factors.append(reflection_factor(normal, dims, wires, np.array(np.pi), settings))
    # The phases that are left come first, while the wires above the inputs still hold zero.
    inputs = input_wires(dims, count)
    angles = np.zeros([dims[wire] for wire in inputs])
    angles.flat[:count] = np.angle(columns.diagonal())
    return factor_list([Phases(inputs, angles), *reversed(factors)], dims, settings)


def reflection_factor(
    state: Array, dims: Dims, wires: Wires, angle: Array, settings: Settings
) -> Factor:
    """The phase e^{i·angle} on one normalised state, and the identity on all orthogonal to it."""
    collapse: list[Factor] = [
        Lowered(tuple(wires[i] for i in part), isometry_list(column, part_dims, settings).inverse())
        for part, part_dims, column in independent_parts(state[:, None], dims, settings.tolerance)
    ]
    at_zero = tuple((wire, (0,)) for wire in sorted(wires))
    return Conjugated(collapse, [Controlled([at_zero], [Phases((), angle)])])
