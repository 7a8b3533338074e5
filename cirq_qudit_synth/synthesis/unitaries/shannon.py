"""One level of the block Shannon decomposition, for a whole stack of unitaries.

A unitary on a d-level top wire and lower wires becomes d² unitaries on the lower wires, between
which stand d² - 1 diagonal gates controlled on the top wire.
"""

from collections.abc import Sequence

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger, group_indices, wrapped
from cirq_qudit_synth.linalg.elementary import level_swap
from cirq_qudit_synth.synthesis.controls.controlled import add_level_phase
from cirq_qudit_synth.synthesis.unitaries.layers import (
    Move,
    add_controlled_diagonal,
    block_layers,
    controlled_diagonal_cost,
    paired_frame,
    split_by_wire,
    undo_monomial,
)


def shannon_cost(dims: Dims) -> int:
    """The CINC count for a generic unitary, with the wires in their best, ascending, order."""
    top, *lower = sorted(dims)
    if not lower:
        return 0
    if lower[-1] == 2:
        return (22 * 4 ** len(dims) - 72 * 2 ** len(dims) + 80) // 48
    return top**2 * shannon_cost(tuple(lower)) + (top**2 - 1) * controlled_diagonal_cost(
        tuple(lower)
    )


def split_top_wire(
    stack: Array,
    dims: Dims,
    tolerance: float | None,
    block_columns: int | None = None,
    moves: Sequence[Move] = (),
) -> tuple[Array, list[list[GateList]]]:
    """Returns children[i, j] and links[i][j]: unitary i is child 0, link 0, child 1, … in time.

    With a `tolerance`, blocks and angles that vanish cost no gates. With `block_columns`, the
    result is right only while the top wire starts below that level.
    """
    levels, last = dims[0], dims[0] - 1
    negligible = -1.0 if tolerance is None else tolerance
    first, controls, angles, vectors = block_layers(
        stack, levels, block_columns or levels, negligible
    )
    count, layers, size = angles.shape
    # Angles are measured from the first, so that a repeated -1 is not split between ±π.
    angles = angles[..., :1] + wrapped(angles - angles[..., :1])
    tables, means = split_by_wire(angles.reshape(-1, size), dims[1:], len(dims) - 1)
    needed = np.stack([np.abs(t).reshape(len(t), -1).max(axis=1) > negligible for t in tables], 1)
    idle = ~needed.any(axis=1).reshape(count, layers)
    for layer in np.flatnonzero(idle.any(axis=0)):
        # A phase has every eigenbasis. Taking its predecessor's makes the child between them I.
        earlier = vectors[:, layer - 1] if layer else first
        vectors[idle[:, layer], layer] = earlier[idle[:, layer]]
    frames = np.stack(
        [
            level_swap(levels, row, last)
            @ (paired_frame(levels, row) if paired else np.eye(levels))
            for row, paired in controls
        ]
        * count
    )
    closing = vectors.reshape(-1, size, size).copy()
    links: dict[int, GateList] = {}
    for pattern, members in group_indices([tuple(row) for row in needed.tolist()]).items():
        link = GateList(dims)
        link.local(0, frames[members])
        chosen = [table[members] if wanted else None for table, wanted in zip(tables, pattern)]
        images, phases = add_controlled_diagonal(link, last, chosen, moves)
        add_level_phase(link, (0, (last,)), means[members])
        link.local(0, dagger(frames[members]))
        closing[members] = undo_monomial(closing[members], images, phases)
        links.update(zip(members, link.unstack(len(members))))
    children = np.concatenate([first[:, None], closing.reshape(vectors.shape)], axis=1)
    children[:, :-1] = dagger(vectors) @ children[:, :-1]
    return children, [[links[i * layers + j] for j in range(layers)] for i in range(count)]


def interleave(dims: Dims, children: Sequence[GateList], links: Sequence[GateList]) -> GateList:
    """Child 0, link 0, child 1, …, with the children on all wires but the first."""
    gates = GateList(dims)
    lower = range(1, len(dims))
    gates.extend(children[0], lower)
    for link, child in zip(links, children[1:]):
        gates.extend(link)
        gates.extend(child, lower)
    return gates
