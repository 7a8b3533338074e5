"""One level of the Shannon decomposition on qubits, where the top wire is best used as target.

Of the three multiplexed rotations, the outer two are open walks. The CNOT that each leaves out is
a sign on the lower wires in the middle layer's basis, and joins that layer: the block-ZXZ saving
of Krol and Al-Ars. With two-CNOT leaves, n qubits take (22·4ⁿ - 72·2ⁿ + 80)/48 CINC.
"""

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger
from cirq_qudit_synth.linalg.factorizations import diagonalize_unitary
from cirq_qudit_synth.synthesis.diagonals.walks import Selector, add_closed_walk, add_open_walk
from cirq_qudit_synth.synthesis.unitaries.layers import block_layers, paired_frame


def split_top_qubit(stack: Array, dims: Dims) -> tuple[Array, list[list[GateList]]]:
    """Returns children[i, j] and links[i][j]: unitary i is child 0, link 0, child 1, … in time.

    The links commute with every diagonal gate on the lower wires.
    """
    first, _, angles, vectors = block_layers(stack, 2, 2, -1.0)
    selectors = [Selector.full(wire, 2) for wire in range(1, len(dims))]
    opening, middle, closing = GateList(dims), GateList(dims), GateList(dims)

    def rotation(phases: Array) -> Array:
        # Λ(e^{iθ}) is this rotation of the top wire times e^{iθ/2} on the lower wires.
        return np.multiply.outer(phases, [-0.5, 0.5]).reshape(len(stack), *dims[1:], 2)

    shift = add_open_walk(opening, selectors, 0, rotation(angles[:, 0]))
    add_open_walk(closing, selectors, 0, rotation(-angles[:, 2]))
    signs = 1 - 2 * (shift.ravel() % 2)
    before, basis, after = vectors[:, 0], vectors[:, 1], vectors[:, 2]
    on_plus = dagger(after) @ before
    on_minus = (dagger(after) @ basis * np.exp(1j * angles[:, 1, None])) @ dagger(basis) @ before
    on_minus *= np.outer(signs, signs)
    middle_angles, middle_basis = diagonalize_unitary(on_minus @ dagger(on_plus))
    middle.local(0, paired_frame(2, 1))
    add_closed_walk(middle, selectors, 0, rotation(middle_angles))
    middle.local(0, paired_frame(2, 1))
    children = [
        np.exp(0.5j * angles[:, 0, :, None]) * (dagger(before) @ first),
        np.exp(0.5j * middle_angles[:, :, None]) * (dagger(middle_basis) @ on_plus),
        middle_basis,
        after * np.exp(0.5j * angles[:, 2, None, :]),
    ]
    links = zip(*(link.unstack(len(stack)) for link in (opening, middle, closing.inverse())))
    return np.stack(children, axis=1), [list(three) for three in links]
