"""Constructions for columns with no structure, in O(m·N) CINC."""

import math
from functools import partial

import numpy as np

from cirq_qudit_synth.ir.factors import (
    Conjugated,
    Controlled,
    Dense,
    Factor,
    Lowered,
    Multiplexed,
    Phases,
)
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger
from cirq_qudit_synth.linalg.elementary import collapsing_vector, givens, normalized
from cirq_qudit_synth.linalg.factorizations import complete_isometry, cosine_sine
from cirq_qudit_synth.linalg.isometry_parts import independent_parts, input_wires
from cirq_qudit_synth.synthesis.lowering import factor_list, unitary_lists
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.costs import dense_costs, isometry_cost, schmidt_cost
from cirq_qudit_synth.synthesis.states.ways import Piece, Solve, Way
from cirq_qudit_synth.synthesis.structure.swaps import sum_factor
from cirq_qudit_synth.synthesis.unitaries.layers import controlled_diagonal_cost
from cirq_qudit_synth.synthesis.unitaries.shannon import interleave, split_top_wire

# Up to this size every closed form is built, since formulas cannot foresee structure.
_TRY_EVERYTHING = 64
# Up to this size it is affordable to simulate a state's circuit on the other columns.
_SIMULATE = 2200


def isometry_ways(columns: Array, dims: Dims, settings: Settings) -> list[Way]:
    """By reflections, by layers and as a whole unitary, as far as each has a chance."""
    costs = dense_costs(dims, columns.shape[1], settings)
    ways = [
        Way(cost, cost, partial(build, columns, dims, settings))
        for cost, build in zip(costs, (_as_unitary, _by_layers, _by_reflections))
    ][::-1]
    if settings.level > 1:
        return [min(ways, key=lambda way: way.cost)]
    return [
        way._replace(floor=0)
        for way in ways
        if len(columns) <= _TRY_EVERYTHING or way.cost <= 1.25 * min(costs)
    ]


def schmidt_way(state: Array, dims: Dims, rank: int, settings: Settings) -> Way | None:
    """Σ s_j|j⟩ on the first half, a copy of j on the second, and an isometry on each.

    Only the largest `rank` values are kept.
    """
    cut = len(dims) // 2
    halves = dims[:cut], dims[cut:]
    sources, targets = (input_wires(half, rank) for half in halves)
    shape = tuple(dims[wire] for wire in sources)
    if len(dims) < 3 or shape != tuple(dims[cut + wire] for wire in targets):
        return None
    cost = schmidt_cost(dims, rank, settings)
    if settings.level < 2 and cost >= isometry_cost(dims, 1):
        return None

    def build(solve: Solve, _: float) -> GateList:
        matrix = state.reshape(math.prod(halves[0]), -1)
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        weights = np.pad(normalized(values[:rank]), (0, math.prod(shape) - rank))
        pieces = [Piece(sources, shape, weights[:, None])] * bool(shape)
        pieces.append(Piece(tuple(range(cut)), halves[0], left[:, :rank]))
        pieces.append(Piece(tuple(range(cut, len(dims))), halves[1], right[:rank].T))
        parts = [Lowered(p.wires, gates) for p, gates in zip(pieces, solve(pieces, settings))]
        copy = map(sum_factor, sources, (cut + wire for wire in targets), shape)
        return factor_list([*parts[:-2], *copy, *parts[-2:]], dims, settings)

    # At a low rank the halves' closed forms often cost less than their formula says.
    return Way(cost, cost if settings.level > 1 else cost / 2, build)


def two_level_way(columns: Array, dims: Dims, settings: Settings) -> Way | None:
    """The cosine-sine form, if a fresh first wire ends in a span of two of its levels.

    The other wires select a rotation of it, and it then selects one of two gates on them.
    """
    size, count = math.prod(dims[1:]), columns.shape[1]
    if dims[0] == 2 or count > size:
        return None
    frame, values, rows = np.linalg.svd(columns.reshape(dims[0], -1), full_matrices=False)
    if len(values) < dims[0] or values[2] > settings.tolerance / dims[0]:
        return None
    lower = tuple(range(1, len(dims)))

    def build(solve: Solve, _: float) -> GateList:
        spans, blocks = np.linalg.qr((values[:2, None] * rows[:2]).reshape(2, size, count))
        first, second, angles, basis = cosine_sine(*blocks)
        turns = [
            givens(dims[0], 0, 1, angle, -np.pi / 2) for angle in np.pad(angles, (0, size - count))
        ]
        after = complete_isometry(spans @ np.stack([first, second]))[[0, 1] + [0] * (dims[0] - 2)]
        inputs = Piece(lower, dims[1:], np.pad(dagger(basis), ((0, size - count), (0, 0))))
        factors: list[Factor] = [
            Lowered(lower, solve([inputs], settings)[0]),
            Multiplexed(lower, (0,), np.reshape(turns, (*dims[1:], dims[0], dims[0]))),
            Multiplexed((0,), lower, after),
            Dense((0,), frame),
        ]
        return factor_list(factors, dims, settings)

    cost = size + controlled_diagonal_cost(dims[1:]) + 2 * isometry_cost(dims[1:], size, settings)
    return Way(cost + isometry_cost(dims[1:], count, settings), cost, build)


def reflection(
    state: Array, dims: Dims, wires: Wires, angle: Array, solve: Solve, settings: Settings
) -> Factor:
    """The phase e^{i·angle} on one normalised state, and the identity on all orthogonal to it."""
    parts = independent_parts(state[:, None], dims, settings.tolerance)
    pieces = [Piece(*part, invertible=True) for part in parts]
    collapse: list[Factor] = [
        Lowered(tuple(wires[i] for i in piece.wires), gates.inverse())
        for piece, gates in zip(pieces, solve(pieces, settings))
    ]
    at_zero = tuple((wire, (0,)) for wire in sorted(wires))
    return Conjugated(collapse, [Controlled([at_zero], [Phases((), angle)])])


def _as_unitary(columns: Array, dims: Dims, settings: Settings, solve: Solve, _: float) -> GateList:
    return unitary_lists(complete_isometry(columns)[None], dims, settings)[0]


def _by_layers(columns: Array, dims: Dims, settings: Settings, solve: Solve, _: float) -> GateList:
    """One Shannon level that leaves out the layers of the block columns never reached."""
    size, count = math.prod(dims[1:]), columns.shape[1]
    tolerance = settings.tolerance if settings.level else None
    (children,), (links,) = split_top_wire(
        complete_isometry(columns)[None], dims, tolerance, -(-count // size)
    )
    settings = settings.shared_by(len(children))
    first = solve([Piece(tuple(range(1, len(dims))), dims[1:], children[0][:, :count])], settings)
    return interleave(dims, [*first, *unitary_lists(children[1:], dims[1:], settings)], links)


def _by_reflections(
    columns: Array, dims: Dims, settings: Settings, solve: Solve, _: float
) -> GateList:
    """Householder QR, each reflection a sign between a state's inverse preparation and itself."""
    size, count = columns.shape
    wires = tuple(range(len(dims)))
    settings = settings.shared_by(count)
    factors: list[Factor] = []
    if size <= _SIMULATE:
        (first,) = solve([Piece(wires, dims, columns[:, :1], invertible=True)], settings)
        factors.append(Lowered(wires, first))
        columns = first.inverse().apply(columns)
    for level in range(count):
        if np.linalg.norm(columns[level + 1 :, level]) > settings.tolerance:
            remaining = np.where(np.arange(size) < level, 0, columns[:, level])
            normal = normalized(collapsing_vector(remaining, level))
            columns = columns - 2 * np.outer(normal, normal.conj() @ columns)
            factors.append(reflection(normal, dims, wires, np.array(np.pi), solve, settings))
    # The phases that are left come first, while the wires above the inputs still hold zero.
    inputs = input_wires(dims, count)
    angles = np.zeros([dims[wire] for wire in inputs])
    angles.flat[:count] = np.angle(columns.diagonal())
    return factor_list([Phases(inputs, angles), *reversed(factors)], dims, settings)
