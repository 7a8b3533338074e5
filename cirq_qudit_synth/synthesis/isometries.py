"""Circuits that take the first m basis states to given columns, in O(m·N) CINC."""

import math
from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.elementary import collapsing_vector, normalized
from cirq_qudit_synth.linalg.factorizations import complete_isometry
from cirq_qudit_synth.linalg.structure import independent_legs, split_legs
from cirq_qudit_synth.synthesis.factors import Conjugated, Controlled, Factor, Lowered, Phases
from cirq_qudit_synth.synthesis.gate_list import GateList, cheapest
from cirq_qudit_synth.synthesis.layers import controlled_diagonal_cost
from cirq_qudit_synth.synthesis.lowering import factor_list, unitary_lists
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.shannon import interleave, shannon_cost, split_top_wire
from cirq_qudit_synth.synthesis.states import state_cost, state_list

# Up to this size every construction is built, since formulas cannot foresee structure.
_TRY_EVERYTHING = 64
# Up to this size it is affordable to simulate a state's circuit on the other columns.
_SIMULATE = 2200


def isometry_cost(dims: Dims, columns: int) -> int:
    """About how many CINC a generic isometry takes."""
    return min(_predictions(dims, columns))


def _predictions(dims: Dims, columns: int) -> tuple[int, int, int]:
    """The costs by reflections, by one Shannon level, and as a whole unitary."""
    if len(dims) == 1:
        return 1, 1, 0
    levels, lower = dims[0], dims[1:]
    used = -(-columns // math.prod(lower))
    layers = 2 * sum(range(levels - used, levels)) + used - 1
    return (
        (2 * columns - 1) * state_cost(dims) + (columns - 1) * len(dims) ** 2,
        layers * (shannon_cost(lower) + controlled_diagonal_cost(lower))
        + isometry_cost(lower, min(columns, math.prod(lower))),
        shannon_cost(dims),
    )


def isometry_list(columns: Array, dims: Dims, settings: Settings) -> GateList:
    """A circuit that takes |j⟩ to column j."""
    size, count = columns.shape
    if count == 1:
        return state_list(columns[:, 0], dims, settings)
    if count == size or len(dims) == 1:
        return _as_unitary(columns, dims, settings)
    predictions = _predictions(dims, count)
    return cheapest(
        construct(columns, dims, settings)
        for construct, cost in zip((_by_reflections, _by_layers, _as_unitary), predictions)
        if size <= _TRY_EVERYTHING or cost <= 1.25 * min(predictions)
    )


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
    inputs = _input_wires(dims, count)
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


def _input_wires(dims: Dims, count: int) -> Wires:
    """The last wires, on which the first `count` basis states differ."""
    return tuple(wire for wire in range(len(dims)) if math.prod(dims[wire + 1 :]) < count)


def independent_parts(
    columns: Array, dims: Dims, tolerance: float
) -> Iterator[tuple[Wires, Dims, Array]]:
    """Splits an isometry into a tensor product of isometries, as (wires, dimensions, columns)."""
    count, inputs = columns.shape[1], _input_wires(dims, columns.shape[1])
    # The column index has a leg for each input wire if it fills them, and one for all if not.
    feeds: list[Wires] = [(wire,) for wire in inputs]
    sizes = dims + tuple(dims[wire] for wire in inputs)
    if math.prod(sizes) != columns.size:
        feeds, sizes = [inputs], (*dims, count)
    legs, rest = list(range(len(sizes))), columns.ravel()

    def part(group: Wires, entries: Array) -> tuple[Wires, Dims, Array]:
        wires = tuple(leg for leg in group if leg < len(dims))
        part_dims = tuple(dims[wire] for wire in wires)
        return wires, part_dims, entries.reshape(math.prod(part_dims), -1)

    for group in independent_legs(rest, sizes, tolerance):
        touching = {len(dims) + i for i, fed in enumerate(feeds) if set(fed) & set(group)}
        fed_wires = {wire for leg in group if leg >= len(dims) for wire in feeds[leg - len(dims)]}
        if len(group) == len(legs) or not touching | fed_wires <= set(group):
            continue
        shape = tuple(sizes[leg] for leg in legs)
        split = split_legs(rest, shape, tuple(map(legs.index, group)), tolerance / len(dims))
        if split is not None:
            scale = math.sqrt(math.prod(sizes[leg] for leg in group if leg >= len(dims)))
            yield part(group, split[0] * scale)
            rest, legs = split[1] / scale, [leg for leg in legs if leg not in group]
    yield part(tuple(legs), rest)
