"""Pulses for gates that need to be right only on the states that reach them.

The `supports` of a stack hold, for each gate, columns that span those states; None means all.
"""

import numpy as np

from cirq_qudit_synth.linalg.arrays import (
    Array,
    dagger,
    diagonal_matrix,
    diagonal_of,
    group_indices,
)
from cirq_qudit_synth.passes.pulses.elimination import (
    Blocks,
    has_zeros,
    packed,
    pulses_up_to_blocks,
    pulses_up_to_phase,
)
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph
from cirq_qudit_synth.passes.pulses.trains import PulseTrains, driven, improved, joined


def occupied(supports: Array, tolerance: float) -> Array:
    """Whether each level can hold an amplitude."""
    return np.abs(supports).max(axis=-1) > tolerance


def loose_pulses(
    stack: Array,
    supports: Array | None,
    blocks: Blocks,
    graph: LevelGraph,
    xy_only: bool,
    tolerance: float,
) -> PulseTrains:
    """Pulses that leave a block-diagonal rest: the cheaper of eliminating rows and columns."""
    trains = pulses_up_to_blocks(stack, blocks, graph, xy_only, tolerance)
    held = np.ones(stack.shape[:2], dtype=bool)
    if supports is not None:
        trains, held = driven(trains, supports, tolerance)[0], occupied(supports, tolerance)
    # On a chain of levels both ways give a whole gate equally many pulses.
    may_gain = ~held.all(axis=1) | (not graph.is_chain() and has_zeros(stack, tolerance))
    # Columns leave their phases before the pulses, and moving those would turn the pulses' axes.
    places = np.flatnonzero(may_gain & (not xy_only or held.sum(axis=1) == 1))
    if not len(places):
        return trains
    some = None if supports is None else supports[places]
    rival = _by_columns(stack[places], some, blocks, graph, xy_only, tolerance)
    return improved(trains, places, rival, graph)


def exact_pulses(
    stack: Array, supports: Array | None, graph: LevelGraph, xy_only: bool, tolerance: float
) -> PulseTrains:
    """Pulses that leave only a global phase."""
    trains = pulses_up_to_phase(stack, graph, xy_only, tolerance)
    if supports is None:
        return trains
    trains = driven(trains, supports, tolerance)[0]
    places = np.flatnonzero(~occupied(supports, tolerance).all(axis=1))
    if not len(places):
        return trains
    stack, supports, single = stack[places], supports[places], tuple(range(graph.dimension))
    identities = np.zeros_like(stack) + np.eye(graph.dimension)
    # Another gate that agrees on the support, with all its phases paid.
    loose = _by_columns(stack, supports, single, graph, False, tolerance)
    sparser = loose.rest @ driven(loose, identities, 0.0)[1]
    paid = driven(pulses_up_to_phase(sparser, graph, xy_only, tolerance), supports, tolerance)[0]
    trains = improved(trains, places, paid, graph)
    # Or its loose pulses alone, if they leave no phase between the occupied levels.
    phases = levelled(diagonal_of(loose.rest), stack @ supports, tolerance)
    is_even = np.abs(phases - phases[:, :1]).max(axis=1) <= tolerance
    if xy_only:
        loose = _by_columns(stack, supports, single, graph, True, tolerance)
        phases = diagonal_of(loose.rest)
        is_even &= occupied(supports, tolerance).sum(axis=1) == 1
    even = loose._replace(rest=phases[:, :1, None] * identities).only(is_even)
    return improved(trains, places[is_even], even, graph)


def levelled(phases: Array, supports: Array, tolerance: float) -> Array:
    """The phases, with that of the first occupied level on every empty one."""
    held = occupied(supports, tolerance)
    return np.where(held, phases, np.take_along_axis(phases, held.argmax(axis=1)[:, None], axis=1))


def _by_columns(
    stack: Array,
    supports: Array | None,
    blocks: Blocks,
    graph: LevelGraph,
    xy_only: bool,
    tolerance: float,
) -> PulseTrains:
    """Loose pulses from the columns of the occupied levels alone."""
    held = np.ones(stack.shape[:2], bool) if supports is None else occupied(supports, tolerance)
    trains = joined(
        [
            (places, _spreading(stack[places], held[places[0]], blocks, graph, xy_only, tolerance))
            for places in map(np.array, group_indices(packed(held)).values())
        ]
    )
    return trains if supports is None else driven(trains, supports, tolerance)[0]


def _spreading(
    stack: Array, held: Array, blocks: Blocks, graph: LevelGraph, xy_only: bool, tolerance: float
) -> PulseTrains:
    """Undoes the pulses that take the columns of the `held` levels back to those levels."""
    turns = _nearing_turns(stack, held, blocks, graph, tolerance)
    empty_together = tuple(np.where(held, np.arange(len(held)), held.argmin()).tolist())
    back = pulses_up_to_blocks(dagger(stack) @ turns, empty_together, graph, xy_only, tolerance)
    angles = -np.angle(diagonal_of(back.rest))
    # With the mean on the empty levels, a gate on the others needs no phase from them.
    angles[:, ~held] = angles[:, held].mean(axis=1, keepdims=True)
    trains = back.inverted().shifted(angles - angles[:, :1])
    return trains._replace(rest=turns @ diagonal_matrix(np.exp(1j * angles)))


def _nearing_turns(
    stack: Array, held: Array, blocks: Blocks, graph: LevelGraph, tolerance: float
) -> Array:
    """Block-diagonal unitaries whose inverses bring the held columns close to the held levels."""
    turns = np.zeros_like(stack) + np.eye(len(held))
    near_first = np.argsort(graph.distances()[held].min(axis=0), kind="stable")
    for places in group_indices(blocks[level] for level in near_first).values():
        if len(rows := near_first[places]) > 1:
            part = stack[:, rows][:, :, held]
            # Rounding in an empty column must not choose a rotation.
            part[np.abs(part) <= tolerance / len(held)] = 0
            turns[:, rows[:, None], rows] = np.linalg.qr(part, mode="complete").Q
    return turns
