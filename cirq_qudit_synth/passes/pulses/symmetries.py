"""Moves permutations of levels through entanglers, to where they take fewer pulses.

For some permutations g of its qudits' levels an entangler E has E·g = h·E, where h also acts on
each qudit alone: CZ turns a shift of one qudit into that shift and a phase on the other, and is
unchanged if both are negated. So g may join the two gates before E, and h† the two after it.
A dense gate takes any permutation for free.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entangler, Entry
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph
from cirq_qudit_synth.passes.pulses.partial_gates import occupied
from cirq_qudit_synth.passes.pulses.slots import ROUNDING, Slots, entangler_matrix

_MOST_LEVELS = 16
# With a free angle nearly every gate is another, and only so many are studied.
_MOST_ENTANGLERS = 64
# A sweep counts the gates behind it a little more, and so pushes permutations on when it is a tie.
_BEHIND, _AHEAD = 65, 64


class _Side(NamedTuple):
    """The g and the h† of each symmetry on one wire, the identity first, and their zeros' key."""

    before: Array
    after: Array
    key: bytes


class _Estimates(NamedTuple):
    """A gate's zeros after each symmetry, and its cost if it lies behind or ahead of the sweep."""

    patterns: list[bytes]
    behind: Array
    ahead: Array


def with_permutations_moved(
    slots: dict[LevelGraph, Slots], entries: Sequence[Entry], tolerance: float
) -> dict[LevelGraph, Slots] | None:
    """Equal slots after a forward and a backward sweep; None if they seem no cheaper."""
    graphs = list(slots)
    numbers = np.repeat(range(len(graphs)), [len(s.end) for s in slots.values()]).tolist()
    patterns = [p for stack in slots.values() for p in _patterns(stack, tolerance)]
    joints = _joints(slots, entries, patterns)
    known: dict[tuple[int, bytes, bytes, bool], _Estimates] = {}

    def estimates(slot: int, side: _Side, is_before: bool) -> _Estimates:
        key = numbers[slot], patterns[slot], side.key, is_before
        if key not in known:
            known[key] = _estimates(graphs[key[0]], key[1], side, is_before)
        return known[key]

    moves: list[tuple[int, _Side, int]] = []
    gain = 0
    for is_forward in (True, False):
        for first, second, one, other in joints if is_forward else reversed(joints):
            a, b = estimates(first, one, True), estimates(second, other, True)
            c, d = estimates(first + 1, one, False), estimates(second + 1, other, False)
            p, q, r, s = (a, b, c, d) if is_forward else (c, d, a, b)
            if choice := int((p.behind + q.behind + r.ahead + s.ahead).argmin()):
                for slot, found in (first, a), (second, b), (first + 1, c), (second + 1, d):
                    patterns[slot] = found.patterns[choice]
                    gain += found.ahead[0] - found.ahead[choice]
                moves += (first, one, choice), (second, other, choice)
    return _moved(slots, moves) if gain > 0 else None


def _patterns(slots: Slots, tolerance: float) -> list[bytes]:
    flags = np.abs(slots.matrices) > tolerance
    if slots.supports is not None:
        flags &= occupied(slots.supports, tolerance)[:, None, :]
    return flags.reshape(len(flags), -1).view(f"V{flags[0].size}").ravel().tolist()


def _joints(
    slots: dict[LevelGraph, Slots], entries: Sequence[Entry], patterns: list[bytes]
) -> list[tuple[int, int, _Side, _Side]]:
    """The slots before, and the sides of, each entangler with symmetries and a sparse neighbour."""
    wires, ends = (
        np.concatenate(column).tolist()
        for column in zip(*((s.wire, s.end) for s in slots.values()))
    )
    sizes = {wire: graph.dimension for graph, s in slots.items() for wire in set(s.wire.tolist())}
    ending = dict(zip(zip(ends, wires), itertools.count()))
    known: dict[tuple[int, ...], tuple[_Side, ...]] = {}
    joints = []
    for index, (pair, action) in enumerate(entries):
        if not isinstance(action, Entangler) or pair[0] not in sizes or pair[1] not in sizes:
            continue
        first, second = ending[index, pair[0]], ending[index, pair[1]]
        if 0 in patterns[first] + patterns[second] + patterns[first + 1] + patterns[second + 1]:
            key = id(action.matrix), sizes[pair[0]], sizes[pair[1]]
            if key not in known and len(known) < _MOST_ENTANGLERS:
                known[key] = _symmetries(entangler_matrix(action, key[1:]).tobytes(), key[1:])
            if sides := known.get(key):
                joints.append((first, second, sides[0], sides[1]))
    return joints


def _estimates(graph: LevelGraph, pattern: bytes, side: _Side, is_before: bool) -> _Estimates:
    """A gate costs about as much as the farthest entries of its rows and columns are far."""
    flags = np.frombuffer(pattern, dtype=bool).reshape(graph.dimension, -1)
    moved = (side.before != 0) @ flags if is_before else flags @ (side.after != 0)
    distances = graph.distances() / graph.costs().max()
    spans = moved * distances * np.sqrt(graph.distances(weighted=False))
    costs = np.rint(1e6 * (spans.max(axis=1) + spans.max(axis=2)).sum(axis=1)).astype(int)
    return _Estimates([flags.tobytes() for flags in moved], _BEHIND * costs, _AHEAD * costs)


def _moved(
    slots: dict[LevelGraph, Slots], moves: list[tuple[int, _Side, int]]
) -> dict[LevelGraph, Slots]:
    copies = {graph: stack.only(np.arange(len(stack.end))) for graph, stack in slots.items()}
    places = [(stack, place) for stack in copies.values() for place in range(len(stack.end))]
    for slot, side, choice in moves:
        stack, place = places[slot]
        matrices, after = stack.matrices, side.after[choice]
        matrices[place] = side.before[choice] @ matrices[place]
        matrices[place + 1] = matrices[place + 1] @ after
        if stack.supports is not None:
            stack.supports[place + 1] = dagger(after) @ stack.supports[place + 1]
    return copies


@lru_cache(maxsize=64)
def _symmetries(matrix: bytes, dims: Dims) -> tuple[_Side, ...]:
    """The sides of an entangler that permutes basis states and gives them phases; else none."""
    size = math.prod(dims)
    gate = np.frombuffer(matrix, dtype=complex).reshape(size, size)
    if max(dims) > _MOST_LEVELS or np.count_nonzero(np.abs(gate) > ROUNDING) > size:
        return ()
    images, sources = np.abs(gate).argmax(axis=0), np.abs(gate).argmax(axis=1)
    phases = gate[images, range(size)]
    left, right = map(_permutations, dims)
    both = (left[:, None, :, None] * dims[1] + right[None, :, None, :]).reshape(-1, size)
    # h takes the basis state y to factors[y] times the state (rows[y], columns[y]).
    through = both[:, sources].reshape(-1, *dims)
    factors = phases[through] * phases[sources].conj().reshape(dims)
    rows, columns = np.divmod(images[through], dims[1])
    firsts, seconds = factors[:, :, :1], factors[:, :1] * factors[:, :1, :1].conj()
    is_local = (rows == rows[:, :, :1]) & (columns == columns[:, :1])
    found = np.flatnonzero(
        (is_local & (np.abs(factors - firsts * seconds) <= ROUNDING)).all((1, 2))
    )
    if len(found) < 2:
        return ()
    return (
        _side(left[found // len(right)], rows[found, :, 0], firsts[found, :, 0]),
        _side(right[found % len(right)], columns[found, 0], seconds[found, 0]),
    )


def _side(before: Array, after: Array, phases: Array) -> _Side:
    basis = np.eye(before.shape[1], dtype=complex)
    undoing = basis[after] * phases.conj()[:, :, None]
    return _Side(dagger(basis[before]), undoing, before.tobytes() + after.tobytes())


@lru_cache(maxsize=_MOST_LEVELS)
def _permutations(size: int) -> Array:
    """All permutations of a few levels, and else x → ax + b; the identity first."""
    if size <= 4:
        return np.array(list(itertools.permutations(range(size))))
    units = [unit for unit in range(size) if math.gcd(unit, size) == 1]
    return np.array([(a * np.arange(size) + b) % size for a in units for b in range(size)])
