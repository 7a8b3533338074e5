"""The one-qudit gates of a list in stacks, each with what commutes with the entry after it.

A slot is the place for a gate on a wire, before an entangler, another entry or the end. One that
holds no gate holds the identity, since a neighbour may hand it something.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import Action, Entangler, Entry, VariablePhases, apply_action
from cirq_qudit_synth.linalg.arrays import Array, Dims, diagonal_of, group_indices
from cirq_qudit_synth.passes.pulses.elimination import Blocks
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph

ROUNDING = 1e-14


class Slots(NamedTuple):
    """The slots of the wires with one level graph, wire after wire and in order of time.

    Attributes:
        gate: The index of the entry that is the slot's gate, or -1.
        end: The index of the entry after the slot.
        passes_phases: Whether that entry commutes with all diagonal gates.
        blocks: Sets of levels within which it commutes with every gate, as rows of `Blocks`.
        supports: Columns that span the states which reach each slot; None for all states.
    """

    wire: Array
    gate: Array
    end: Array
    passes_phases: Array
    blocks: Array
    matrices: Array
    supports: Array | None

    def only(self, places: Array) -> "Slots":
        """Some of the slots."""
        return Slots._make(None if field is None else field[places] for field in self)


def slots_by_graph(
    entries: Sequence[Entry],
    dims: Dims,
    graphs: Sequence[LevelGraph | None],
    supports: Mapping[tuple[int, int], Array],
) -> dict[LevelGraph, Slots]:
    """The slots of each wire that has a level graph."""
    # Side 0 lets nothing pass, and side 1 diagonal gates. The others belong to entanglers.
    sides: dict[tuple[bool, Blocks | None], int] = {(False, None): 0, (True, None): 1}
    known = {
        key: [sides.setdefault(side, len(sides)) for side in both]
        for key, both in _entangler_sides(entries, dims).items()
    }
    rows: list[list[int]] = [[] for _ in dims]
    held = [-1] * len(dims)
    for index, (wires, action) in enumerate(entries):
        if isinstance(action, np.ndarray):
            if held[wire := wires[0]] >= 0:
                rows[wire] += held[wire], index, 1
            held[wire] = index
            continue
        if isinstance(action, Entangler):
            numbers = known[id(action.matrix), dims[wires[0]], dims[wires[1]]]
        else:
            numbers = [int(isinstance(action, VariablePhases))] * len(wires)
        for wire, side in zip(wires, numbers):
            rows[wire] += held[wire], index, side
            held[wire] = -1
    by_graph = defaultdict(list)
    for wire, graph in enumerate(graphs):
        if graph is not None:
            by_graph[graph].append(wire)
            rows[wire] += held[wire], len(entries), 0
    return {
        graph: _stacked(
            entries, graph.dimension, {w: rows[w] for w in wires}, list(sides), supports
        )
        for graph, wires in by_graph.items()
    }


def entangler_matrix(action: Action, dims: Dims) -> Array:
    """The matrix of an entangler, be it CINC or a device's own."""
    assert isinstance(action, Entangler)
    if action.matrix is not None:
        return np.asarray(action.matrix, dtype=complex)
    return apply_action(action, np.eye(dims[0] * dims[1], dtype=complex), dims, (0, 1))


def _stacked(
    entries: Sequence[Entry],
    size: int,
    rows: dict[int, list[int]],
    sides: list[tuple[bool, Blocks | None]],
    supports: Mapping[tuple[int, int], Array],
) -> Slots:
    wire = np.repeat(list(rows), [len(row) // 3 for row in rows.values()])
    gate, end, side = np.concatenate(list(rows.values())).reshape(-1, 3).T
    identity = np.eye(size, dtype=complex)
    matrices = np.array([entries[i][1] if i >= 0 else identity for i in gate.tolist()], complex)
    passes = np.array([passes for passes, _ in sides])
    blocks = np.array([b if b and len(b) == size else range(size) for _, b in sides])
    spans = None
    if supports:
        spans, first = np.zeros_like(matrices), np.choose(gate < 0, [gate, end])
        for place, key in enumerate(zip(first.tolist(), wire.tolist())):
            span = supports.get(key, identity)
            spans[place, :, : span.shape[1]] = span
    return Slots(wire, gate, end, passes[side], blocks[side], matrices, spans)


def _entangler_sides(
    entries: Sequence[Entry], dims: Dims
) -> dict[tuple[int, int, int], Sequence[tuple[bool, Blocks]]]:
    """`_commuting` for each matrix, by its id and dimensions. A free angle makes many."""
    actions = {
        (id(action.matrix), dims[wires[0]], dims[wires[1]]): action
        for wires, action in entries
        if isinstance(action, Entangler)
    }
    keys = list(actions)
    found: dict[tuple[int, int, int], Sequence[tuple[bool, Blocks]]] = {}
    for shape, members in group_indices(key[1:] for key in keys).items():
        stack = np.array([entangler_matrix(actions[keys[member]], shape) for member in members])
        found.update(zip(map(keys.__getitem__, members), zip(*_commuting(stack, shape))))
    return found


def _commuting(stack: Array, dims: Dims) -> Iterator[list[tuple[bool, Blocks]]]:
    """For each wire and gate, whether it keeps all levels, and the kept ones that act alike."""
    tensor = stack.reshape(-1, *dims, *dims)
    for size, order in zip(dims, ((0, 2, 4, 1, 3), (0, 1, 3, 2, 4))):
        # The wire's own two axes come last.
        parts = tensor.transpose(order)
        mixes = np.abs(parts).max(axis=(1, 2)) * (1 - np.eye(size)) > ROUNDING
        is_kept = ~(mixes.any(axis=1) | mixes.any(axis=2))
        actions = diagonal_of(parts)
        alike = np.abs(actions[..., None] - actions[..., None, :]).max(axis=(1, 2)) <= ROUNDING
        together = alike & is_kept[:, None] & is_kept[..., None] | np.eye(size, dtype=bool)
        yield list(zip(is_kept.all(axis=1).tolist(), map(tuple, together.argmax(axis=1).tolist())))
