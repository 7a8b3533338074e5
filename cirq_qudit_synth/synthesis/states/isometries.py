"""Which constructions are tried on a state or an isometry, and the cheapest closed form."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cirq_qudit_synth.ir.factors import Factor
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires
from cirq_qudit_synth.linalg.matrix_product import (
    dense_column,
    dense_tensors,
    has_full_bonds,
    sparse_tensors,
    truncated,
)
from cirq_qudit_synth.linalg.sparse_states import SparseState
from cirq_qudit_synth.synthesis.clifford.stabilizer_states import stabilizer_state_factors
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.chains import chain_way
from cirq_qudit_synth.synthesis.states.collapse import state_cost, state_list
from cirq_qudit_synth.synthesis.states.costs import isometry_cost
from cirq_qudit_synth.synthesis.states.dense import (
    isometry_ways,
    reflection,
    schmidt_way,
    two_level_way,
)
from cirq_qudit_synth.synthesis.states.pairs import pair_list
from cirq_qudit_synth.synthesis.states.sparse import sparse_way
from cirq_qudit_synth.synthesis.states.ways import Piece, Solve, Way, best_of, distinct

# Wider bonds cost more than merging the amplitudes of any table that fits in memory.
_WIDEST = 64
_LARGEST_DENSE = 2**40
# A vector counts as sparse below this share of non-zero amplitudes.
_SPARSE = 0.7


def isometry_list(columns: Array, dims: Dims, settings: Settings) -> GateList:
    """The cheapest closed form that takes |j⟩ to column j."""
    return closed_forms([Piece(tuple(range(len(dims))), dims, columns)], settings)[0]


def closed_forms(pieces: Sequence[Piece], settings: Settings) -> list[GateList]:
    """The `Solve` that makes no numerical search."""
    settings = replace(settings, level=min(settings.level, 1), max_infidelity=0.0)
    lists: dict[int, GateList] = {}
    for places in distinct(pieces):
        piece = pieces[places[0]]
        ways = column_ways(piece.columns, piece.dims, settings)
        lists.update(
            dict.fromkeys(places, best_of(ways, closed_forms, settings.price, piece.trimmed))
        )
    return [lists[place] for place in range(len(pieces))]


def reflection_factor(
    state: Array, dims: Dims, wires: Wires, angle: Array, settings: Settings
) -> Factor:
    """The phase e^{i·angle} on one normalised state, in closed form."""
    return reflection(state, dims, wires, angle, closed_forms, settings)


def column_ways(columns: Array, dims: Dims, settings: Settings, path: Wires = ()) -> list[Way]:
    """The constructions for dense columns; above level 1, those that leave something to fit.

    A `path` is another order of the wires, in which a device couples neighbours.
    """
    size, count = columns.shape
    if count == 1:
        states = [columns[:, 0], *_simpler_states(columns[:, 0], dims, settings, path)]
        return [way for state in states for way in _state_ways(state, dims, settings, path) if way]
    ways = isometry_ways(columns, dims, settings)
    if settings.level and len(dims) > 2 and count < size:
        tensors = dense_tensors(columns, dims, settings.tolerance)
        chain = chain_way(tensors, dims, tuple(range(len(dims))), settings)
        ways += filter(None, [chain, two_level_way(columns, dims, settings)])
    is_pair = settings.level == 1 and len(dims) == 2 and count <= dims[1]
    if is_pair and (pair := pair_list(columns, dims, settings)) is not None:
        return [Way(0, 0, lambda *_: pair), *(way._replace(floor=2) for way in ways)]
    return ways


def tensor_ways(tensors: Sequence[Array], dims: Dims, settings: Settings) -> list[Way]:
    """The constructions for a state in left-canonical form."""
    whole = _as_vector(partial(dense_column, tensors), dims, settings)
    chains = _chains(tensors, dims, tuple(range(len(dims))), settings)
    return [way for way in (*chains, whole) if way]


def sparse_ways(state: SparseState, dims: Dims, settings: Settings, path: Wires = ()) -> list[Way]:
    """The constructions for a table of amplitudes."""
    digits, amplitudes = state = state.without(settings.tolerance**2)
    whole = _as_vector(partial(state.column, dims), dims, settings)
    ways = [sparse_way(state, dims, settings), whole]
    if len((fewer := state.without(settings.max_infidelity)).digits) < len(digits):
        ways.append(sparse_way(fewer, dims, settings))
    for order, shape in _orders(dims, path):
        tensors = sparse_tensors(digits[:, order], amplitudes, shape, settings.tolerance, _WIDEST)
        ways += _chains(tensors, dims, order, settings) if tensors else ()
    return [way for way in ways if way]


def _state_ways(state: Array, dims: Dims, settings: Settings, path: Wires) -> Iterator[Way | None]:
    def by_club(along: Wires, _: Solve, limit: float) -> GateList | None:
        # Several CINC may become one entangler of a device.
        return state_list(state, dims, settings, along, limit * max(dims))

    if settings.level < 2:
        for along in dict.fromkeys([(), path]):
            yield Way(state_cost(dims), 0, partial(by_club, along))
    if settings.level == 1 and len(dims) == 2:
        rank = np.linalg.matrix_rank(state.reshape(dims), settings.tolerance / max(dims))
        yield Way(state_cost(dims), rank - 1, lambda *_: pair_list(state[:, None], dims, settings))
    if not settings.level or len(dims) < 3:
        return
    if settings.level == 1 and (graph := stabilizer_state_factors(state, dims, settings.tolerance)):
        yield Way(0, 0, lambda *_: factor_list(graph, dims, settings))
    for order, shape in _orders(dims, path):
        tensors = dense_tensors(state.reshape(dims).transpose(order), shape, settings.tolerance)
        if list(order) == sorted(order):
            yield schmidt_way(state, dims, len(tensors[len(dims) // 2]), settings)
        if not has_full_bonds(tensors):
            yield chain_way(tensors, dims, order, settings)
    if np.count_nonzero(np.abs(state) > settings.tolerance) < _SPARSE * len(state):
        yield sparse_way(SparseState.of(state, dims, settings.tolerance**2), dims, settings)


def _simpler_states(state: Array, dims: Dims, settings: Settings, path: Wires) -> Iterator[Array]:
    """States within the allowed infidelity: with smaller bonds, and with fewer amplitudes."""
    if not settings.max_infidelity or len(dims) < 2:
        return
    for order, shape in _orders(dims, path):
        tensors = dense_tensors(state.reshape(dims).transpose(order), shape, settings.tolerance)
        cut = truncated(tensors, settings.max_infidelity)
        if list(map(len, cut)) != list(map(len, tensors)):
            yield dense_column(cut).reshape(shape).transpose(np.argsort(order)).ravel()
    fewer = SparseState.of(state, dims, settings.max_infidelity)
    if len(fewer.digits) < min(_SPARSE * len(state), int(np.count_nonzero(state))):
        yield fewer.column(dims)[:, 0]


def _chains(
    tensors: Sequence[Array], dims: Dims, order: Wires, settings: Settings
) -> Iterator[Way | None]:
    if settings.max_infidelity:
        yield chain_way(truncated(tensors, settings.max_infidelity), dims, order, settings)
    yield chain_way(tensors, dims, order, settings)


def _as_vector(column: Callable[[], Array], dims: Dims, settings: Settings) -> Way | None:
    """The dense constructions, which are tried only if the vector is no larger than the circuit."""
    if math.prod(dims) > _LARGEST_DENSE:
        return None
    cost, wires = isometry_cost(dims, 1, settings), tuple(range(len(dims)))
    return Way(cost, cost, lambda solve, _: solve([Piece(wires, dims, column())], settings)[0])


def _orders(dims: Dims, path: Wires) -> list[tuple[Wires, Dims]]:
    given = tuple(range(len(dims)))
    orders = [given] if path in ((), given, given[::-1]) else [given, path]
    return [(order, tuple(dims[wire] for wire in order)) for order in orders]
