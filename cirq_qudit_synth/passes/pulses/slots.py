"""The one-qudit gates of a list in stacks, each with what commutes with the entry after it.

A slot is the place for a gate on a wire, before an entangler, another entry or the end. One that
holds no gate holds the identity, since a neighbour may hand it something.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import Action, Entangler, Entry, VariablePhases, apply_action
from cirq_qudit_synth.linalg.arrays import Array, Dims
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
    known: dict[tuple[int, int, int], list[int]] = {}
    rows: list[list[int]] = [[] for _ in dims]
    held = [-1] * len(dims)
    for index, (wires, action) in enumerate(entries):
        if isinstance(action, np.ndarray):
            if held[wire := wires[0]] >= 0:
                rows[wire] += held[wire], index, 1
            held[wire] = index
            continue
        if isinstance(action, Entangler):
            key = id(action.matrix), dims[wires[0]], dims[wires[1]]
            if key not in known:
                both = _commuting(entangler_matrix(action, key[1:]).tobytes(), key[1:])
                known[key] = [sides.setdefault(side, len(sides)) for side in both]
            numbers = known[key]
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


@lru_cache(maxsize=64)
def _commuting(matrix: bytes, dims: Dims) -> list[tuple[bool, Blocks]]:
    """For each wire, whether the gate keeps all its levels, and the kept ones that act alike."""
    tensor = np.frombuffer(matrix, dtype=complex).reshape(dims * 2)
    sides = []
    for size, parts in zip(dims, (tensor.transpose(0, 2, 1, 3), tensor.transpose(1, 3, 0, 2))):
        mixes = np.abs(parts).max(axis=(2, 3)) * (1 - np.eye(size)) > ROUNDING
        is_kept = ~(mixes.any(axis=0) | mixes.any(axis=1))
        actions = parts[range(size), range(size)]
        alike = np.abs(actions[:, None] - actions).max(axis=(2, 3)) <= ROUNDING
        together = alike & np.outer(is_kept, is_kept) | np.eye(size, dtype=bool)
        sides.append((bool(is_kept.all()), tuple(together.argmax(axis=0).tolist())))
    return sides
